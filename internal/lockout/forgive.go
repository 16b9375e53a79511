package lockout

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// forgive removes what the user's own mistakes have added to her counts, and
// reports whether one of those had counted toward an attack.
//
// A known device clears its own failures. Without one, only the address tells the
// user's typos from a neighbour's guesses, so no more of those are forgiven than the
// highest limit allows, in the longest window.
func (b *Book) forgive(secondFactor bool) (ops []ledger.Op, recovered bool) {
	key := b.key(layout.Failures)
	left, own := b.forgivenessLeft(), b.place
	if held := b.heldFromHere(); own == "" && len(held) > 0 {
		own = held[0].Name
	}
	if own != "" {
		ops = append(ops, b.freePlace())
	}
	for _, m := range b.failures {
		state := layout.StateOf(m.Name)
		// A Book that holds a place knows which is its own, and the others are somebody's.
		if state == 0 || m.Name == own || state == layout.Held && b.place != "" {
			continue
		}
		from, err := layout.ParseLogin(m.Detail)
		proves := secondFactor || from.Method == "" || from.Method == b.attempt.Method
		sameAddress := address.SameSubscriber(b.attempt.IP, from.IP)
		sameToken := b.hasToken() && from.Device == b.device
		switch {
		case err != nil || !proves:
			continue
		case sameToken && sameAddress && b.KnowsDevice():
		case left > 0 && (sameToken || sameAddress && !b.KnowsDevice() && !layout.OfDevice(m.Name)):
			left--
			if b.limits.most[Failures].AtLeast > 0 {
				ops = append(ops, b.markForgiven(m.Name))
			}
		default:
			continue
		}
		ops = append(ops, removal(key, m.Name))
		recovered = recovered || from.Counted && b.now.Sub(m.Time) < time.Hour
	}
	return ops, recovered
}

// heldFromHere returns the places in the attempt's pool that are held from its address, newest first.
func (b *Book) heldFromHere() []ledger.Member {
	if !slices.ContainsFunc(b.failures, func(m ledger.Member) bool { return layout.StateOf(m.Name) == layout.Held }) {
		return nil // with no need for the history
	}
	prefix := b.freePlace().Prefix
	return slices.DeleteFunc(b.heldPlaces(), func(m ledger.Member) bool { return !strings.HasPrefix(m.Name, prefix) })
}

func (b *Book) forgivenessLeft() int {
	left := b.limits.most[Failures].AtLeast
	if left == 0 {
		return len(b.failures) // no rule counts them
	}
	for i := range b.failures {
		if strings.HasPrefix(b.failures[i].Name, layout.Forgiven) {
			left--
		}
	}
	return left
}

// markForgiven names the mark after the failure, so that parallel logins forgive it once.
func (b *Book) markForgiven(failure string) ledger.Op {
	most, name := b.limits.most[Failures], layout.Forgiven+failure[len(failure)-8:]
	mark := b.add(b.key(layout.Failures), layout.Forgiven, most.AtLeast, name, layout.MarkDetail, most.Within)
	mark.Keep = true
	return mark
}
