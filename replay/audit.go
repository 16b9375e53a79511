package replay

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// This file makes steps of the records of our own audit log. The digest of a token stands in for
// the token, so the scratch ledger sees devices come, change their tokens and be copied as the real one did.

// A step is what the audit log adds to a row.
type step struct {
	provider.Step
	guess string // is shared by the failures that had the same wrong password
}

// stepOf returns the index of a record's step, or zero if it has none.
func (b *builder) stepOf(record *provider.Record) uint32 {
	if record.Step == nil {
		return 0
	}
	s := step{Step: *record.Step}
	s.Kind, s.Login = adaptauth.EventKind(b.text(string(s.Kind))), adaptauth.LoginID(b.text(string(s.Login)))
	s.Token, s.Kept, s.Repeats = b.text(s.Token), b.text(s.Kept), strings.Clone(s.Repeats)
	b.steps = append(b.steps, s)
	b.budget.Spent += stepCost + int64(len(s.Repeats))
	return uint32(len(b.steps) - 1)
}

// stepAt returns nil unless the row is from the audit log.
func (l *Log) stepAt(r *row) *step {
	if index := l.details[r.detail].step; index != 0 {
		return &l.steps[index]
	}
	return nil
}

// A sequel is what came after the row that is being looked at, since the rows are gone through backwards.
type sequel struct {
	endings  map[attempt][]*row // that no decision has been found for, soonest last
	goesOn   map[client]int64   // when the client next asked for a code, or gave one
	solves   map[client]int64   // when it next came with a solved CAPTCHA
	finished map[adaptauth.LoginID]bool
	guesses  map[moment]string // of the failures that a later one repeats
}

type attempt struct {
	client
	method string
}

type moment struct {
	user   uint32
	micros int64
}

// readSteps gives the audit log's rows their roles, once they are in time order. It leaves the
// outcome of a decision that shows no more than the other records do as [provider.Begun].
func (l *Log) readSteps() {
	if len(l.steps) == 1 {
		return
	}
	next := sequel{map[attempt][]*row{}, map[client]int64{}, map[client]int64{}, map[adaptauth.LoginID]bool{}, map[moment]string{}}
	for i := range slices.Backward(l.rows) {
		r := &l.rows[i]
		s, d := l.stepAt(r), &l.details[r.detail]
		if s == nil || r.outcome == provider.Changed {
			continue
		}
		if s.Kind == adaptauth.EventDecision {
			next.readDecision(l, r, s)
		} else {
			next.readEnding(l, r, s)
		}
		if d.secondFactor || r.role == sending {
			next.goesOn[r.client()] = r.micros
		}
		if l.extras[d.extra].CaptchaPassed {
			next.solves[r.client()] = r.micros
		}
	}
	l.followDevices()
}

func (l *Log) attemptOf(r *row) attempt {
	return attempt{r.client(), strings.TrimPrefix(l.extras[l.details[r.detail].extra].Method, string(adaptauth.MethodPassword))}
}

// readEnding reads the record of a check.
func (next *sequel) readEnding(l *Log, r *row, s *step) {
	d := &l.details[r.detail] // no other row has it
	switch r.role = surelyWhole; s.Kind {
	case adaptauth.EventAccess:
		next.finished[s.Login] = s.Login != ""
	case adaptauth.EventUnfinished:
		r.role, d.obstacle = firstFactor, provider.SecondFactorAsked
	case adaptauth.EventConfirm:
		r.role = confirmation
	default:
		s.guess = next.guesses[moment{r.user, r.micros}]
		if earlier, err := time.Parse(time.RFC3339Nano, s.Repeats); err == nil {
			if s.guess == "" {
				s.guess = strconv.FormatInt(r.micros, 10)
			}
			next.guesses[moment{r.user, earlier.UnixMicro()}] = s.guess
		}
	}
	if next.finished[s.Login] {
		d.obstacle = provider.NoObstacle
	}
	next.endings[l.attemptOf(r)] = append(next.endings[l.attemptOf(r)], r)
}

// readDecision also works out what became of a decision that has no outcome. Those
// are from earlier releases, and from callers who use Begin.
func (next *sequel) readDecision(l *Log, r *row, s *step) {
	d, key := &l.details[r.detail], l.attemptOf(r)
	waiting := next.endings[key]
	switch {
	case r.outcome == provider.Begun && len(waiting) > 0 && isSoonAfter(r, waiting[len(waiting)-1].micros):
		if ending := l.stepAt(waiting[len(waiting)-1]); ending.IsEarly {
			ending.Token = s.Token
		}
		next.endings[key] = waiting[:len(waiting)-1]
		return
	case s.Sends, s.IsEarly && !d.secondFactor && !slices.Contains(provingMethods, adaptauth.Method(key.method)):
		r.role = sending
	case r.outcome == provider.Failed && s.MetCaptcha && isSoonAfter(r, next.solves[r.client()]):
		r.role = turnedBack
	case r.outcome == provider.Failed:
		r.role = surelyWhole
	case !d.secondFactor && isSoonAfter(r, next.goesOn[r.client()]):
		r.role = firstFactor
	default:
		return
	}
	if r.outcome == provider.Begun {
		r.outcome = provider.Succeeded
	}
}

// followDevices gives each change to a device the latest token of that device. The scratch
// ledger does not know the device's ID, which is that of a token from before the log began.
func (l *Log) followDevices() {
	latest := map[string]string{}
	for i := range l.rows {
		s, device := l.stepAt(&l.rows[i]), l.details[l.rows[i].detail].device
		switch {
		case s == nil || device == "":
		case s.Kind == adaptauth.EventAccess:
			latest[device] = s.Kept
		case l.rows[i].outcome == provider.Changed:
			if s.Token = latest[device]; s.Token == "" {
				s.Token = device
			}
		}
	}
}

// rotatesTokens reports whether a device was given a new token by a login that earned it no trust.
func (l *Log) rotatesTokens() bool {
	return slices.ContainsFunc(l.rows, func(r row) bool {
		s := l.stepAt(&r)
		return s != nil && s.Kept != "" && !s.Remembered && s.Kept != s.Token && s.Kept != l.details[r.detail].device
	})
}
