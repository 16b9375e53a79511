package redisstore

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Every later release must open this format: see docs/formats.md before you change it.
const (
	historyVersion = 1
	versionMember  = "version"
)

var (
	//go:embed history.lua
	historyLua    string
	historyScript = newScript(historyLua)

	errCorruptHistory = errors.New("the user's record is corrupt; forgetting the user removes it")
)

// historyKey lets no hash tag, separator or wildcard of the ID through.
func (s *Store) historyKey(userID string) string { return s.prefix + url.QueryEscape(userID) }

// Record implements [adaptauth.HistoryStore].
func (s *Store) Record(ctx context.Context, userID string, a adaptauth.Access) error {
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	return s.writeHistory(ctx, s.recording(userID, a))
}

func (s *Store) recording(userID string, a adaptauth.Access) *historyWrite {
	cutoff := s.clock.Now().Add(-s.settings.Limits.Retention).UnixMicro()
	args := []any{"record", a.IP.String(), s.clock.Rebase(a.Time).UnixMicro(), cutoff, s.settings.Limits.Depth}
	return &historyWrite{key: s.historyKey(userID), args: args}
}

// Forget implements [adaptauth.HistoryStore]. It also removes a corrupt record.
func (s *Store) Forget(ctx context.Context, userID string) error {
	if err := s.clock.Sync(ctx); err != nil {
		return err
	}
	return s.writeHistory(ctx, &historyWrite{key: s.historyKey(userID), args: []any{"forget"}})
}

func (s *Store) writeHistory(ctx context.Context, w *historyWrite) error {
	if s.readOnly {
		return errReadOnly
	}
	return s.ask(ctx, w)
}

// A historyWrite is a [question] that runs the script. Doing it twice does no harm.
type historyWrite struct {
	key   string
	args  []any
	reply *redis.StringCmd
}

func (w *historyWrite) commands(ctx context.Context, _ *client) []redis.Cmder {
	w.reply = redis.NewStringCmd(ctx, historyScript.byDigest(w.key, w.args...)...)
	return []redis.Cmder{w.reply}
}

func (w *historyWrite) followUps(ctx context.Context) []redis.Cmder {
	if !isUncached(w.reply.Err()) {
		return nil
	}
	w.reply = redis.NewStringCmd(ctx, historyScript.byText(w.key, w.args...)...)
	return []redis.Cmder{w.reply}
}

func (w *historyWrite) err() error {
	version, err := w.reply.Result()
	if err != nil {
		return err
	}
	return checkHistoryVersion(version)
}

// checkHistoryVersion takes the version that a record has, or "" if it has none.
func checkHistoryVersion(found string) error {
	switch found {
	case strconv.Itoa(historyVersion):
		return nil
	case "":
		return errCorruptHistory
	}
	return storeconfig.UnknownVersion(found, historyVersion)
}

// Recent implements [adaptauth.HistoryStore].
func (s *Store) Recent(ctx context.Context, userID string) ([]adaptauth.Access, error) {
	if err := s.clock.Sync(ctx); err != nil {
		return nil, err
	}
	read := &historyRead{key: s.historyKey(userID)}
	if err := s.ask(ctx, read); err != nil {
		return nil, err
	}
	return s.entries(read)
}

func (s *Store) entries(answered *historyRead) ([]adaptauth.Access, error) {
	entries, err := decodeHistory(answered.reply.Val())
	if err != nil {
		return nil, explain(err)
	}
	return s.settings.Limits.Apply(entries, s.clock.Now()), nil
}

// A historyRead is a [question] for one user's record.
type historyRead struct {
	key   string
	reply *redis.ZSliceCmd
}

func (r *historyRead) commands(ctx context.Context, c *client) []redis.Cmder {
	r.reply = redis.NewZSliceCmd(ctx, c.read("zrange", r.key, "0", "-1", "withscores")...)
	return []redis.Cmder{r.reply}
}

func (*historyRead) followUps(context.Context) []redis.Cmder { return nil }

func (r *historyRead) err() error {
	if isWrongType(r.reply.Err()) {
		return errCorruptHistory
	}
	return r.reply.Err()
}

// decodeHistory takes a sorted set, lowest score first.
func decodeHistory(members []redis.Z) ([]adaptauth.Access, error) {
	entries := make([]adaptauth.Access, 0, len(members))
	if len(members) == 0 {
		return entries, nil
	}
	at := slices.IndexFunc(members, func(m redis.Z) bool { return m.Member == versionMember })
	if at >= 0 && members[at].Score < -historyVersion {
		return nil, storeconfig.UnknownVersion(fmt.Sprint(-members[at].Score), historyVersion)
	}
	if at != 0 || members[0].Score != -historyVersion {
		return nil, errCorruptHistory
	}
	for _, m := range members[1:] {
		text, _ := m.Member.(string)
		ip, err := netip.ParseAddr(text)
		if err != nil || m.Score < 0 || m.Score > 1<<53 || m.Score != math.Trunc(m.Score) {
			return nil, errCorruptHistory
		}
		entries = append(entries, adaptauth.Access{IP: ip, Time: time.UnixMicro(int64(m.Score)).UTC()})
	}
	return entries, nil
}
