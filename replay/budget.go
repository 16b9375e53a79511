package replay

import (
	"fmt"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

const maxLogins = 200_000_000

var errTooManyLogins = fmt.Errorf("the log has more than %s logins, or 4 billion lines; split it",
	safetext.Count(maxLogins))

// The bytes that each thing takes, in reading or in a [Run], besides its texts.
// They are counted since a small gzip file can hold any number of each.
const (
	rowSize = 40

	rowCost      = 80
	userCost     = 300
	detailCost   = 300
	extraCost    = 250
	stepCost     = 250
	factCost     = 120
	textCost     = 60
	idCost       = 60
	openDateCost = 40
)

func (b *builder) checkMemory() error {
	if b.budget.Check(int64(len(b.rows))*rowCost+int64(len(b.ids.seen))*idCost) != nil {
		return b.tooLarge()
	}
	return nil
}

func (b *builder) tooLarge() error {
	return fmt.Errorf("after %s logins, the log is %w; split it, or allow more memory",
		safetext.Count(len(b.rows)), b.budget.Refusal())
}

// grow makes room for as many rows as the rest of the files seem to hold, since
// growing by small steps takes as long as reading does.
func (b *builder) grow(needed int) error {
	const least, slowest, fastest, large = 4096, 1.5, 32, 1 << 20
	rows, factor := int64(len(b.rows)), slowest
	isSized := b.bytesTaken > 0 && b.meter.Total > 0
	if isSized {
		rest := float64(b.meter.Total) / float64(b.bytesTaken)
		factor = min(max(1.1*rest, 1.1), fastest)

		// Real logins do not pack into less than a byte each, so the rest is taken to be more of the same.
		if rows > large && rows > b.bytesTaken && rest*float64(rows) > maxLogins {
			return fmt.Errorf("at the rate at which it unpacks, %w", errTooManyLogins)
		}
	}
	room := max(int64(factor*float64(rows)), int64(needed), least)
	if room > large {
		most, block := b.budget.Left()/rowCost, textfile.Headroom().Block/rowSize
		if !isSized && room > most/4 && block < textfile.Unlimited/rowSize {
			room = most // the addresses of outgrown slices are of no use to a larger one
		}
		room = min(room, most, block)
	}
	if room < int64(needed) {
		return b.tooLarge()
	}
	b.rows = append(make([]row, 0, room), b.rows...)
	return nil
}
