package boltstore

import (
	"context"
	"time"

	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
)

// Record implements [adaptauth.HistoryStore]. It also removes the expired
// entries of a few other users.
func (s *Store) Record(ctx context.Context, userID string, a adaptauth.Access) error {
	return wrap(s.file.write(ctx, func(tx *bbolt.Tx) error {
		users, err := tx.CreateBucketIfNotExists(s.history.bucket)
		if err != nil {
			return err
		}
		entries, err := decode(users.Get([]byte(userID)))
		if err != nil {
			return err
		}
		now := s.clock.Now()
		if err := put(users, []byte(userID), s.historyRecord(append(entries, a), now)); err != nil {
			return err
		}
		return s.history.sweepSome(users, now, sweepPerWrite)
	}))
}

// Recent implements [adaptauth.HistoryStore].
func (s *Store) Recent(ctx context.Context, userID string) ([]adaptauth.Access, error) {
	var entries []adaptauth.Access
	err := s.file.read(ctx, func(tx *bbolt.Tx) (err error) {
		if users := tx.Bucket(s.history.bucket); users != nil {
			entries, err = decode(users.Get([]byte(userID)))
		}
		return err
	})
	if err != nil {
		return nil, wrap(err)
	}
	return s.settings.Limits.Apply(entries, s.clock.Now()), nil
}

// Forget implements [adaptauth.HistoryStore]. It also removes a corrupt record.
func (s *Store) Forget(ctx context.Context, userID string) error {
	return wrap(s.file.write(ctx, func(tx *bbolt.Tx) error {
		if users := tx.Bucket(s.history.bucket); users != nil {
			return users.Delete([]byte(userID))
		}
		return nil
	}))
}

// historyRecord returns nil if no entry is within the limits.
func (s *Store) historyRecord(entries []adaptauth.Access, now time.Time) []byte {
	kept := s.settings.Limits.Apply(entries, now)
	if len(kept) == 0 {
		return nil
	}
	return encode(kept)
}

func (s *Store) unexpiredHistory(record []byte, now time.Time) []byte {
	entries, err := decode(record)
	if err != nil {
		return record
	}
	return s.historyRecord(entries, now)
}
