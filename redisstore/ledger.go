package redisstore

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/adaptauth/adaptauth"
)

// ledgerFolder ends in a slash, which no history key has after its last colon.
const ledgerFolder = "ledger/"

var (
	//go:embed ledger.lua
	ledgerLua    string
	ledgerScript = newScript(ledgerLua)

	getIfPresent = newScript(`return redis.call('TYPE', KEYS[1]).ok ~= 'none' and redis.pcall('GET', KEYS[1])`)
)

// An exchange is what one call says to Redis about one key, and the reply. It
// shares no memory with the caller's operations, since it can outlive the call.
type exchange struct {
	key     string
	request []byte // for the script; nil if the key is only read
	reply   *redis.StringCmd
}

// Apply implements [adaptauth.Ledger], in one round trip whatever the batch.
//
// Redis makes the changes, and replies with each key as it was before them. The store then repeats
// the operations on that reply, to work out what each read saw.
func (s *Store) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	now, ops, shiftBack := s.clock.Shift(now, ops)
	groups := groupByKey(ops)
	b, err := s.newBatch(groups, now)
	if err != nil {
		return err
	}
	if err := s.ask(ctx, b); err != nil {
		return err
	}
	defer shiftBack()
	return b.fillIn(groups, now)
}

// A batch is a [question] with one exchange for each group of operations.
type batch []exchange

func (s *Store) newBatch(groups [][]*adaptauth.LedgerOp, now time.Time) (batch, error) {
	b := make(batch, len(groups))
	for i, group := range groups {
		b[i].key = s.ledgerKey(group[0].Key)
		if !slices.ContainsFunc(group, isWrite) {
			continue
		}
		if s.readOnly {
			return nil, errReadOnly
		}
		request, err := encodeRequest(group, now, s.clock.Now())
		if err != nil {
			return nil, explain(err)
		}
		b[i].request = request
	}
	return b, nil
}

// fillIn gives each read its members, once the batch has been answered.
func (b batch) fillIn(groups [][]*adaptauth.LedgerOp, now time.Time) error {
	for i, group := range groups {
		members, err := b[i].members()
		if err != nil {
			return explain(err)
		}
		for _, op := range group {
			members = op.Do(members, now)
		}
	}
	return nil
}

func isWrite(op *adaptauth.LedgerOp) bool { return op.Kind != adaptauth.LedgerRead }

func (s *Store) ledgerKey(key adaptauth.LedgerKey) string {
	var digits [2 * len(key)]byte
	hex.Encode(digits[:], key[:])
	return s.prefix + ledgerFolder + string(digits[:])
}

// groupByKey keeps the order of each key's operations.
func groupByKey(ops []adaptauth.LedgerOp) [][]*adaptauth.LedgerOp {
	sorted := make([]*adaptauth.LedgerOp, len(ops))
	for i := range ops {
		sorted[i] = &ops[i]
	}
	slices.SortStableFunc(sorted, func(a, b *adaptauth.LedgerOp) int { return bytes.Compare(a.Key[:], b.Key[:]) })

	groups := make([][]*adaptauth.LedgerOp, 0, len(ops))
	start := 0
	for end := 1; end <= len(sorted); end++ {
		if end == len(sorted) || sorted[end].Key != sorted[start].Key {
			groups = append(groups, sorted[start:end])
			start = end
		}
	}
	return groups
}

func (b batch) commands(ctx context.Context, c *client) []redis.Cmder {
	commands := make([]redis.Cmder, len(b))
	for i := range b {
		e := &b[i]
		if e.request == nil {
			e.reply = redis.NewStringCmd(ctx, c.read("get", e.key)...)
			commands[i] = e.reply
		} else {
			e.reply = redis.NewStringCmd(ctx, ledgerScript.byDigest(e.key, e.request)...)
			commands[i] = once{e.reply}
		}
	}
	return commands
}

// followUps also serves an account that was made for history alone: that may not
// run GET, but must be able to forget a user.
func (b batch) followUps(ctx context.Context) (again []redis.Cmder) {
	for i := range b {
		e := &b[i]
		switch err := e.reply.Err(); {
		case isUncached(err):
			e.reply = redis.NewStringCmd(ctx, ledgerScript.byText(e.key, e.request)...)
			again = append(again, once{e.reply})
		case e.request == nil && isForbidden(err):
			e.reply = redis.NewStringCmd(ctx, getIfPresent.byText(e.key)...)
			again = append(again, e.reply)
		}
	}
	return again
}

func (b batch) err() error {
	for _, e := range b {
		err := e.reply.Err()
		if err != nil && !isAbsent(err) && !isWrongType(err) {
			return err
		}
	}
	return nil
}

// members returns what the key held before the exchange.
func (e *exchange) members() ([]adaptauth.LedgerMember, error) {
	if isAbsent(e.reply.Err()) {
		return nil, nil
	}
	members, err := decodeMembers(e.reply.Val())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.key, err)
	}
	return members, nil
}
