package replay

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A BreakIn says why a successful login looks like an account takeover. It is based on the failures
// around the login, and not on the policy. Treat it as a lead to investigate, and not as proof.
type BreakIn struct {
	Sign Sign

	// The failures that give the sign: how many, against how many names, and from how many addresses.
	Failures, Names, Addresses int
}

// A Sign is a pattern of failures that points to a break-in.
type Sign string

// The signs.
const (
	SignGuessed     Sign = "guessed"     // the address had just failed many times against the user
	SignSprayed     Sign = "sprayed"     // the address failed against many names, and seldom got in
	SignDistributed Sign = "distributed" // several addresses had just failed against the user, and this one is new
)

// String gives the reason in words.
func (b BreakIn) String() string {
	failures := safetext.Count(b.Failures)
	switch b.Sign {
	case SignSprayed:
		return fmt.Sprintf("its address failed %s times against %s names", failures, safetext.Count(b.Names))
	case SignDistributed:
		return fmt.Sprintf("its network is new, and %s addresses had just failed %s times against this user",
			safetext.Count(b.Addresses), failures)
	default:
		return fmt.Sprintf("its address had just failed %s times against this user", failures)
	}
}

// The manual has these in words.
const (
	guessingGap = time.Hour
	sprayingGap = 24 * time.Hour

	manyGuesses     = 10  // more than an owner's typing explains
	machineGuesses  = 100 // more than an owner tries before she asks for a reset
	leastGuessers   = 3
	leastSprayed    = 5
	namesPerSuccess = 3 // an office's address also fails against many names, but lets in more
)

// A detective finds the successful logins that failures point to.
type detective struct {
	byUser    *streaks[uint32, spread[netip.Prefix]]
	byAddress *streaks[netip.Prefix, spraying]
	leads     map[int]*BreakIn // by row
}

type spraying struct {
	names     spread[uint32]
	successes []int // rows
}

// findBreakIns returns the break-ins by row.
func findBreakIns(log *Log, people *people) map[int]*BreakIn {
	d := &detective{byUser: newStreaks[uint32, spread[netip.Prefix]](guessingGap, nil), leads: map[int]*BreakIn{}}
	d.byAddress = newStreaks(sprayingGap, d.judgeAddress)
	for i := range log.rows {
		r := &log.rows[i]
		person, from, when := people.of[r.user], subscriberOf(netip.AddrFrom16(r.ip)), time.UnixMicro(r.micros).UTC()
		if r.isFailure() {
			d.fail(person, from, when, people.isUser[person])
		} else if r.isLogin() {
			d.succeed(i, person, from, when)
		}
	}
	d.byAddress.endAll()
	d.dropOwners(log, people)
	return d.leads
}

func (d *detective) fail(person uint32, from netip.Prefix, when time.Time, isUser bool) {
	d.byAddress.fail(from, when).notes.names.add(person)
	if isUser { // nobody gets in under any other name
		d.byUser.fail(person, when).notes.add(from)
	}
}

func (d *detective) succeed(index int, person uint32, from netip.Prefix, when time.Time) {
	if run := d.byAddress.current(from, when); run != nil {
		run.notes.successes = append(run.notes.successes, index)
	}
	run := d.byUser.current(person, when)
	if run == nil {
		return
	}
	guessers := &run.notes
	own := guessers.of(from)
	switch {
	case own >= manyGuesses:
		d.leads[index] = &BreakIn{Sign: SignGuessed, Failures: own, Names: 1, Addresses: 1}
	case run.failures >= manyGuesses && guessers.size() >= leastGuessers:
		d.leads[index] = &BreakIn{Sign: SignDistributed, Failures: run.failures, Names: 1, Addresses: guessers.size()}
	}
	guessers.remove(from) // so that the same failures do not tell against its next login
	run.failures -= own
}

// judgeAddress waits for the end of a streak, since a sprayer's luck can come early.
func (d *detective) judgeAddress(_ netip.Prefix, run *streak[spraying]) {
	names, successes := run.notes.names.size(), run.notes.successes
	if run.failures < manyGuesses || names < max(leastSprayed, namesPerSuccess*len(successes)) {
		return
	}
	lead := BreakIn{Sign: SignSprayed, Failures: run.failures, Names: names, Addresses: 1}
	for _, index := range successes {
		if d.leads[index] == nil {
			d.leads[index] = new(lead)
		}
	}
}

// A habit is a device that a person has used, or a network.
type habit struct {
	person  uint32
	device  string
	network netip.Prefix
}

// habitsOf returns a device whose name is empty for a row that has none.
func (l *Log) habitsOf(person uint32, r *row) (device, network habit) {
	from := address.Network(address.Client(netip.AddrFrom16(r.ip)), 24, 64).Masked()
	return habit{person: person, device: l.details[r.detail].device}, habit{person: person, network: from}
}

// dropOwners drops the leads that come with a device which the user has logged in with
// before. A network of hers clears a login too, unless a machine was guessing from it.
func (d *detective) dropOwners(log *Log, people *people) {
	hasLead := make([]bool, len(people.ids))
	for index := range d.leads {
		hasLead[people.of[log.rows[index].user]] = true
	}
	seen := map[habit]bool{}
	for i := range log.rows {
		r := &log.rows[i]
		person := people.of[r.user]
		if !hasLead[person] || !r.isLogin() {
			continue
		}
		device, network := log.habitsOf(person, r)
		lead := d.leads[i]
		isMachine := lead != nil && lead.Sign == SignGuessed && lead.Failures >= machineGuesses
		if seen[device] || seen[network] && !isMachine {
			delete(d.leads, i)
		}
		seen[device], seen[network] = device.device != "", true
	}
}
