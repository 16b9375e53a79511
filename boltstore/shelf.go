package boltstore

import (
	"bytes"
	"context"
	"time"

	"go.etcd.io/bbolt"
)

const (
	sweepPerWrite  = 8    // records that each Record or add looks at for what has expired
	sweepPerCommit = 4096 // records that Prune looks at before other writes get a turn
)

// A shelf is a bucket of records that expire: a realm's history, or its ledger.
type shelf struct {
	bucket []byte

	// unexpired returns what is left of a record, or nil if nothing is. It leaves
	// a corrupt record as it is, for a read to report.
	unexpired func(record []byte, now time.Time) []byte

	sweepFrom []byte // used only within write transactions
}

// sweepSome goes on from where it last stopped.
func (s *shelf) sweepSome(records *bbolt.Bucket, now time.Time, count int) (err error) {
	s.sweepFrom, err = s.sweep(records, s.sweepFrom, now, count)
	return err
}

// sweepAll has nothing to do if open returns no bucket.
func (s *shelf) sweepAll(ctx context.Context, f *file, now time.Time, open func(*bbolt.Tx) (*bbolt.Bucket, error)) error {
	var from []byte
	for {
		err := f.write(ctx, func(tx *bbolt.Tx) error {
			records, err := open(tx)
			if records != nil {
				from, err = s.sweep(records, from, now, sweepPerCommit)
			}
			return err
		})
		if err != nil || from == nil {
			return err
		}
	}
}

// sweep looks at some records, and returns the key of the next, or nil at the end.
func (s *shelf) sweep(records *bbolt.Bucket, from []byte, now time.Time, count int) (next []byte, err error) {
	trimmed := map[string][]byte{}
	cursor := records.Cursor()
	key, record := cursor.Seek(from)
	for ; key != nil && count > 0; count-- {
		left := s.unexpired(record, now)
		if len(left) < len(record) {
			trimmed[string(key)] = left
		}
		key, record = cursor.Next()
	}
	next = bytes.Clone(key)
	for key, left := range trimmed { // not in the loop above, since a write moves the cursor
		if err := put(records, []byte(key), left); err != nil {
			return nil, err
		}
	}
	return next, nil
}

// put takes nil for a record to delete.
func put(records *bbolt.Bucket, key, record []byte) error {
	if record == nil {
		return records.Delete(key)
	}
	return records.Put(key, record)
}
