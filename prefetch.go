package adaptauth

import (
	"context"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/internal/memory"
	"github.com/adaptauth/adaptauth/internal/prefetch"
)

// Waiting for memory is most of a decision's time. So a decision starts the
// look-ups that its rules are likely to make, and takes each one link further
// between the things that it must do anyway. None of this changes a result.

// A headStart holds the sources that take hints, if a rule reads them.
type headStart struct {
	geo, threats  prefetch.Source
	ledger        *memory.Ledger
	readsHistory  bool // the history is in memory, and a rule compares with it
	sparesDevices bool // but a device is let in before that rule
}

func (s *setup) newHeadStart() (h headStart) {
	if !prefetch.Works {
		return h
	}
	if s.program.needs&needGeo != 0 {
		h.geo, _ = s.geo.(prefetch.Source)
	}
	if s.program.needs&needThreats != 0 {
		h.threats, _ = s.threats.(prefetch.Source)
	}
	if s.program.needs&needLedger != 0 {
		h.ledger = s.memoryLedger
	}
	h.readsHistory = s.memoryStore != nil && h.geo != nil && len(s.program.baselines) > 0
	h.sparesDevices = s.program.letsDevicesInFirst()
	return h
}

func (p *program) letsDevicesInFirst() bool {
	for _, r := range p.rules {
		if slices.ContainsFunc(r.checks, func(c *check) bool { return c.baseline != nil }) {
			return false
		}
		if r.needs&needDevices != 0 && !r.raises && !r.reportOnly {
			return true
		}
	}
	return false
}

func (h *headStart) hint(ip netip.Addr, depth prefetch.Depth) {
	if h.geo != nil {
		h.geo.Prefetch(ip, depth)
	}
	if h.threats != nil {
		h.threats.Prefetch(ip, depth)
	}
}

// startFacts is newFacts for a decision, with its look-ups under way.
func (e *Evaluator) startFacts(ctx context.Context, req Request) (*facts, error) {
	s := e.current.Load()
	s.headStart.hint(req.IP, 0)
	f, err := e.newFacts(ctx, s, req, s.program.needs&needIP != 0)
	if err == nil {
		s.headStart.lookAhead(f)
	}
	return f, err
}

// lookAhead lets an in-memory ledger wait for memory while the history is read.
// Nothing is read from the ledger until a rule asks.
func (h *headStart) lookAhead(f *facts) {
	if h.ledger == nil {
		h.hintAtPlaces(f)
		return
	}
	reads := f.openBook().Plan(f.ledgerParts())
	h.ledger.PrefetchKeys(reads)
	h.hintAtPlaces(f)
	h.ledger.PrefetchMembers(reads)
}

// hintAtPlaces goes on from the hint at depth 0, and starts to place the user's last login.
func (h *headStart) hintAtPlaces(f *facts) {
	h.hint(f.req.IP, 1)
	if !h.readsHistory || h.sparesDevices && f.req.Device != "" {
		return
	}
	if f.user.Normal != f.user.ID { // two spellings cost more than a hint saves
		return
	}
	past, _ := f.history() // the rule that needs it will see the error
	if len(past) > 0 {
		h.geo.Prefetch(past[0].IP, 0)
	}
}
