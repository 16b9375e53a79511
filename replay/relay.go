package replay

import (
	"io"
	"sync"
	"sync/atomic"

	"github.com/adaptauth/adaptauth/replay/internal/logfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A relay carries records from the goroutine that finds them to another that
// makes rows of them. The two jobs take about as long.
type relay struct {
	filling         *batch
	filled, emptied chan *batch
	fault           atomic.Pointer[error] // of the second goroutine
}

const batchSize, batchCount = 512, 4

type batch struct {
	records   []numbered
	bytesRead int64 // of all the files, by the end of the batch
}

type numbered struct {
	line   int
	record provider.Record
}

// takeAll gives a file's records to [builder.take].
func (b *builder) takeAll(path string, content io.Reader) (logfile.Summary, error) {
	r := &relay{filling: &batch{}, filled: make(chan *batch, batchCount), emptied: make(chan *batch, batchCount)}
	for range batchCount - 1 {
		r.emptied <- &batch{}
	}
	var taking sync.WaitGroup
	taking.Go(func() { r.drain(b) })
	summary, err := b.reader.Read(path, content, func(line int, record *provider.Record) error {
		return r.send(line, record, b.meter.Done)
	})
	r.filled <- r.filling
	close(r.filled)
	taking.Wait()
	if fault := r.fault.Load(); fault != nil {
		return summary, *fault
	}
	return summary, err
}

func (r *relay) send(line int, record *provider.Record, bytesRead int64) error {
	r.filling.records = append(r.filling.records, numbered{line, *record})
	r.filling.bytesRead = bytesRead
	if len(r.filling.records) < batchSize {
		return nil
	}
	r.filled <- r.filling
	r.filling = <-r.emptied
	if fault := r.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

func (r *relay) drain(b *builder) {
	for full := range r.filled {
		b.bytesTaken = full.bytesRead
		for i := 0; i < len(full.records) && r.fault.Load() == nil; i++ {
			if err := b.take(full.records[i].line, &full.records[i].record); err != nil {
				r.fault.Store(new(err))
			}
		}
		full.records = full.records[:0]
		r.emptied <- full
	}
}
