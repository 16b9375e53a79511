package replay

import (
	"context"
	"iter"
	"sync"
)

const rowsInBatch, batchesUnderWay = 256, 4

// A decidedRow is a row's result, or the error that it got in place of one.
type decidedRow struct {
	Result
	index  int
	person uint32
	err    error
}

// decideAll yields each row in time order, valid until the next. Deciding is most
// of a run, so one goroutine does nothing else, while the caller's goroutine
// prepares the rows for it and counts those that are done.
func (r *run) decideAll(ctx context.Context) iter.Seq[*decidedRow] {
	return func(yield func(*decidedRow) bool) {
		ctx, cancel := context.WithCancel(ctx)
		waiting, done := make(chan []decidedRow, batchesUnderWay), make(chan []decidedRow, batchesUnderWay)
		var deciding sync.WaitGroup
		deciding.Go(func() { r.decideBatches(ctx, waiting, done) })
		defer func() {
			cancel()
			close(waiting)
			deciding.Wait()
		}()

		next := 0
		send := func(batch []decidedRow) {
			batch = batch[:min(len(batch), r.log.Len()-next)]
			for i := range batch {
				r.prepare(&batch[i], next)
				next++
			}
			if len(batch) > 0 {
				waiting <- batch
			}
		}
		for range batchesUnderWay {
			send(make([]decidedRow, rowsInBatch))
		}
		for yielded := 0; yielded < r.log.Len(); {
			batch := <-done
			for i := range batch {
				if !yield(&batch[i]) {
					return
				}
			}
			yielded += len(batch)
			send(batch)
		}
	}
}

func (r *run) prepare(d *decidedRow, index int) {
	row := &r.log.rows[index]
	person := r.people.of[row.user]
	*d = decidedRow{index: index, person: person}
	d.Login, d.BreakIn = r.log.login(row), r.breakIns[index]
	d.UnknownName = row.unknownUser || !r.people.isUser[person]
}

func (r *run) decideBatches(ctx context.Context, waiting <-chan []decidedRow, done chan<- []decidedRow) {
	for batch := range waiting {
		for i := range batch {
			d := &batch[i]
			if d.err = r.catchUp(ctx, &r.log.rows[d.index]); d.err == nil {
				d.err = r.decider.decide(ctx, d.index, &d.Result)
			}
		}
		done <- batch
	}
}
