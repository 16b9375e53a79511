// Package rehearsal is what an Evaluator and a trial of its policy, such as a replay, know of
// each other, beyond the public API.
package rehearsal

import "github.com/adaptauth/adaptauth/internal/lockout"

// A Stage is the ledger of a replay. Each attempt there ends before the next
// begins, so none holds a place, or waits for one.
type Stage interface {
	// Rehearse is told of each policy that is put to use.
	Rehearse(Outline)
}

// An Outline is what a policy's conditions read, however deep in a rule they are.
type Outline struct {
	Counters []lockout.Counter
	Methods  [][]string // a sorted list for each condition on the method
	Facts    []string
}
