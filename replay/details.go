package replay

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// maxDetail is more than a request may hold of any part, so cutting here hides no fault.
const maxDetail = 1100

func (b *builder) detailOf(record *provider.Record) uint32 {
	d := detail{record.Agent, record.Device, record.Application, record.SecondFactor, record.Obstacle, b.extraOf(&record.Extra), b.stepOf(record)}
	if index, seen := b.detailIndex[d]; seen {
		return index
	}
	return b.indexOf(detail{b.text(d.agent), b.text(d.device), b.text(d.application), d.secondFactor, d.obstacle, d.extra, d.step})
}

func (b *builder) indexOf(d detail) uint32 {
	index, seen := b.detailIndex[d]
	if !seen {
		index = uint32(len(b.details))
		b.details, b.detailIndex[d] = append(b.details, d), index
		b.budget.Spent += detailCost
	}
	return index
}

// text returns the one copy of a text, or none for the marks that stand for a missing value.
func (b *builder) text(text string) string {
	if provider.IsMissing(text) {
		return ""
	}
	text = safetext.Cut(text, maxDetail)
	if !utf8.ValidString(text) {
		text, b.file.sawLegacyText = strings.ToValidUTF8(text, "\uFFFD"), true
	}
	held, seen := b.texts[text]
	if !seen {
		held = strings.Clone(text)
		b.texts[held] = held
		b.budget.Spent += textCost + int64(len(held))
	}
	return held
}

// deviceClasses are words for kinds of device, as textfile.Key gives them.
var deviceClasses = strings.Fields(`mobile desktop tablet phone smartphone laptop computer pc mac macintosh bot
	unknown other none undefined web browser app tv smarttv console wearable iphone ipad ios android windows linux macos
	chromeos chromebook mobilephone mobiledevice`)

// dropDeviceClasses leaves out devices that are no tokens. Taken for one,
// "mobile" would make every attacker's phone the victim's own.
func (b *builder) dropDeviceClasses() {
	rows := b.rows[b.file.firstRow:]
	census := b.countDevices(rows)
	example, isWhole := census.judge()
	if example == "" {
		return
	}
	if isWhole {
		b.findings.warn(b.file.name, "the device column is left out, since it holds classes such as "+
			safetext.Quote(example)+", and not a token for each device")
	} else {
		b.findings.warn(b.file.name, "device values such as "+safetext.Quote(example)+" are left out, since they name a kind of device and not one device")
	}
	for i := range rows {
		d := b.details[rows[i].detail]
		if d.device != "" && (isWhole || census[d.device].isClass) {
			d.device = ""
			rows[i].detail = b.indexOf(d)
		}
	}
}

type deviceCensus map[string]*deviceUse

type deviceUse struct {
	isClass bool
	rows    int
	users   []uint32 // the first few who logged in with it
}

// manyUsers is more than share a family's computer.
const manyUsers = 10

func (b *builder) countDevices(rows []row) deviceCensus {
	census := deviceCensus{}
	for i := range rows {
		r := &rows[i]
		device := b.details[r.detail].device
		if device == "" {
			continue
		}
		use := census[device]
		if use == nil {
			use = &deviceUse{isClass: slices.Contains(deviceClasses, textfile.Key(device))}
			census[device] = use
		}
		use.rows++
		if r.outcome != provider.Failed && len(use.users) < manyUsers && !slices.Contains(use.users, r.user) {
			use.users = append(use.users, r.user)
		}
	}
	return census
}

// judge returns the commonest class, if there is one, and whether most rows have
// one. A value that many users share counts too, such as "Pixel 9"; but among
// tokens it is a kiosk, and stays.
func (census deviceCensus) judge() (example string, isWhole bool) {
	var all, classes int
	for _, use := range census {
		all += use.rows
		if use.isClass || len(use.users) == manyUsers {
			classes += use.rows
		}
	}
	isWhole = 2*classes > all
	most := 0
	for device, use := range census {
		counts := use.isClass || isWhole && len(use.users) == manyUsers
		if counts && (use.rows > most || use.rows == most && device < example) {
			example, most = device, use.rows
		}
	}
	return example, isWhole
}
