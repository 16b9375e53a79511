package counts

import (
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A Success is a right answer that ends a login or a confirmation.
type Success struct {
	Reservation               Reservation // empty if there is none
	KnownDevice, SecondFactor bool
}

// AppendForgiving appends the operations that free a success's reservation, and remove
// the failures that were the user's own mistakes. It also reports whether one of those
// had been counted toward an attack.
//
// A known device clears its own failures. For any other client, only the address suggests that a
// failure was the user's typo, and a neighbour's guesses look the same. So those are forgiven up to
// a limit, which is the policy's highest threshold within its longest window.
func (t *Tally) AppendForgiving(ops []ledger.Op, s Success) (_ []ledger.Op, wasSign bool) {
	a, left, own := t.attempt, t.forgivenessLeft(), t.nameOf(s.Reservation)
	if s.Reservation != "" {
		ops = append(ops, t.Free(s.Reservation))
	}
	for _, m := range t.failures() {
		state := layout.StateOf(m.Name)
		// If the caller has its reservation's name, all other reservations belong to other
		// attempts.
		if state == 0 || m.Name == own || state == layout.Held && s.Reservation.isByName() {
			continue
		}
		from, err := layout.ParseLogin(m.Detail)
		proves := s.SecondFactor || from.Method == "" || from.Method == a.MethodName
		sameAddress := address.SameSubscriber(a.IP, from.IP)
		sameToken := a.HasToken() && from.Device == a.Device
		switch {
		case err != nil || !proves:
			continue
		case sameToken && sameAddress && s.KnownDevice:
		case left > 0 && (sameToken || sameAddress && !s.KnownDevice && !layout.OfDevice(m.Name)):
			left--
			if t.limits.most[policy.Failures].AtLeast > 0 {
				ops = append(ops, t.markForgiven(m.Name))
			}
		default:
			continue
		}
		ops = append(ops, layout.Removal(a.Key(layout.Failures), m.Name))
		wasSign = wasSign || from.Counted && a.Time.Sub(m.Time) < time.Hour
	}
	return ops, wasSign
}

func (t *Tally) forgivenessLeft() int {
	left := t.limits.most[policy.Failures].AtLeast
	if left == 0 {
		return len(t.failures()) // no rule counts them
	}
	for _, m := range t.failures() {
		if strings.HasPrefix(m.Name, layout.Forgiven) {
			left--
		}
	}
	return left
}

// markForgiven names the mark after the failure, so that parallel logins forgive it once.
func (t *Tally) markForgiven(failure string) ledger.Op {
	a, most, name := t.attempt, t.limits.most[policy.Failures], layout.Forgiven+failure[len(failure)-8:]
	return layout.Kept(a.Add(a.Key(layout.Failures), layout.Forgiven, most.AtLeast, name, layout.MarkDetail, most.Within))
}
