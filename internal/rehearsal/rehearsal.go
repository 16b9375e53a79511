// Package rehearsal is how an Evaluator knows that it runs in a replay.
package rehearsal

// A Stage is the ledger of a replay. Each attempt there ends before the next
// begins, so none holds a place, or waits for one.
type Stage interface{ OneAtATime() }
