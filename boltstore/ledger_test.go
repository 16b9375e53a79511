package boltstore

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storetest"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

func view(t *testing.T, s *Store, look func(*bbolt.Tx)) {
	require.NoError(t, s.file.db.View(func(tx *bbolt.Tx) error {
		look(tx)
		return nil
	}))
}

func commits(t *testing.T, s *Store) (id int) {
	view(t, s, func(tx *bbolt.Tx) { id = tx.ID() })
	return id
}

func putRecord(t *testing.T, s *Store, key string, record []byte) {
	digest := storetest.Key(key)
	edit := func(tx *bbolt.Tx) error { return tx.Bucket(s.ledger.bucket).Put(digest[:], record) }
	require.NoError(t, s.file.write(t.Context(), edit))
}

func TestOnlyAnAddMakesTheLedger(t *testing.T) {
	s := open(t, newPath(t), Config{})
	storetest.CheckNoLedger(t, s)
	require.NoError(t, s.Check(t.Context()))
	require.NoError(t, s.CheckLedger(t.Context()))
	view(t, s, func(tx *bbolt.Tx) {
		assert.Nil(t, metaValue(tx, ledgerVersionKey))
		assert.Nil(t, tx.Bucket(s.ledger.bucket))
	})

	require.NoError(t, storetest.Add(t, s, "ann"))
	view(t, s, func(tx *bbolt.Tx) {
		assert.Equal(t, "1", string(metaValue(tx, ledgerVersionKey)))
		assert.Equal(t, "1", string(metaValue(tx, versionKey)))
	})
}

// The fixture was written by the first release with a ledger, and must never be written again.
func TestOpensLedgerVersion1(t *testing.T) {
	path := testkit.File(t, "v1.db", unpack(t, "testdata/ledger-v1.db.gz"))
	s := open(t, path, Config{Limits: storetest.Forever})
	storetest.CheckLedgerFixture(t, func(realm string) adaptauth.Ledger { return withRealm(t, s, realm) })
	storetest.CheckFixture(t, func(realm string) adaptauth.HistoryStore { return withRealm(t, s, realm) })
}

func TestANewerLedgerIsRefusedUntouched(t *testing.T) {
	s := open(t, newPath(t), Config{})
	setVersion := func(version string) {
		require.NoError(t, s.file.write(t.Context(), func(tx *bbolt.Tx) error {
			return tx.Bucket([]byte(metaBucket)).Put([]byte(ledgerVersionKey), []byte(version))
		}))
	}
	require.NoError(t, storetest.Add(t, s, "ann"))
	before := storetest.Members(t, s, "ann")
	setVersion("2")
	storetest.CheckLedgerRefusal(t, s, `the ledger has format version "2"`)
	storetest.CheckLedgerRefusal(t, withRealm(t, s, "other"), `the ledger has format version "2"`)
	setVersion("1")
	assert.Equal(t, before, storetest.Members(t, s, "ann"))
}

func TestACorruptKeyIsAnError(t *testing.T) {
	s := open(t, newPath(t), Config{})
	require.NoError(t, storetest.Add(t, s, "ann"))
	good := encodeMembers(storetest.Members(t, s, "ann"))
	flipped := append([]byte{}, good...)
	flipped[timeSize+1] ^= 1
	for _, record := range [][]byte{flipped, good[:5], {}, seal(good[:timeSize:timeSize]), seal(good[:20:20])} {
		putRecord(t, s, "ann", record)
		assert.ErrorContains(t, storetest.Add(t, s, "ann"), "corrupt")
		assert.NoError(t, s.Prune(t.Context()))
		storetest.CheckCorruptKey(t, s, "ann")
	}
	assert.NoError(t, s.Err(), "the rest of the file is sound")
}

func storedMembers(t *testing.T, s *Store) (stored int) {
	view(t, s, func(tx *bbolt.Tx) {
		require.NoError(t, tx.Bucket(s.ledger.bucket).ForEach(func(_, record []byte) error {
			members, err := decodeMembers(record)
			stored += len(members)
			return err
		}))
	})
	return stored
}

func TestExpiredMembersAreRemoved(t *testing.T) {
	s := open(t, newPath(t), Config{})
	storetest.CheckExpiry(t, s, func() int { return storedMembers(t, s) })
}

func TestForgetErasesEverything(t *testing.T) {
	s := open(t, newPath(t), Config{})
	storetest.CheckForget(t, s, func() int {
		users, _ := inspect(t, s)
		return users + storedMembers(t, s)
	})
}

func TestWhatChangesNothingIsNotCommitted(t *testing.T) {
	s := open(t, newPath(t), Config{})
	require.NoError(t, storetest.Add(t, s, "ann"))
	before := commits(t, s)
	calledOff := adaptauth.LedgerOp{
		Kind: adaptauth.LedgerAdd, Key: storetest.Key("ann"), Limit: 5, Unless: adaptauth.LedgerGuard{AtLeast: 1},
		Member: adaptauth.LedgerMember{Name: "another", Expires: time.Now().Add(time.Hour)},
	}
	require.NoError(t, s.Apply(t.Context(), time.Now(), []adaptauth.LedgerOp{calledOff}))
	require.NoError(t, storetest.Clear(t, s, "bob"))
	assert.Equal(t, before, commits(t, s))

	require.NoError(t, s.Check(t.Context()))
	assert.Equal(t, before+1, commits(t, s), "a check does write")
}

func TestReadsWaitForNoWriter(t *testing.T) {
	s := open(t, newPath(t), Config{})
	require.NoError(t, storetest.Add(t, s, "ann"))
	tx, err := s.file.db.Begin(true)
	require.NoError(t, err)
	assert.Len(t, storetest.Members(t, s, "ann"), 1)
	require.NoError(t, tx.Rollback())
}

func TestParallelGuesses(t *testing.T) {
	s := open(t, newPath(t), Config{})
	storetest.CheckParallelGuesses(t, s, withRealm(t, s, "default"))
}

func FuzzDecodeMembers(f *testing.F) {
	for _, members := range storetest.LedgerFixture["default"] {
		body, _ := unseal(encodeMembers(members))
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		record := seal(slices.Clip(body))
		assert.LessOrEqual(t, len(unexpiredMembers(record, time.Unix(0, 0))), len(record))
		members, err := decodeMembers(record)
		if err != nil {
			return
		}
		again, err := decodeMembers(encodeMembers(members))
		require.NoError(t, err)
		assert.Equal(t, members, again)
	})
}

func TestAClockThatJumpsAheadErasesNothing(t *testing.T) {
	store, err := Open(t.TempDir()+"/history.db", Config{})
	require.NoError(t, err)
	defer store.Close()
	storetest.CheckClockJumps(t, store)
}
