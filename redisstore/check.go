package redisstore

import (
	"context"
	_ "embed"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/adaptauth/adaptauth"
)

var (
	//go:embed check.lua
	checkLua    string
	checkScript = newScript(checkLua)
)

// probeKeys is enough keys to reach each master of all but a large Cluster.
const probeKeys = 32

// A probe is the commands that a part of the store needs, with arguments that
// change nothing when the key is missing.
type probe struct {
	keyPrefix string
	read      func(c *client, key string) []any
	scripted  []any // each a command without its key
}

// Check finds out whether the server can keep history: it tries every command
// that the store needs, in a way that stores nothing. With [Config.ReadOnly] it
// tries only to read. Call [Store.Warnings] afterwards.
//
// An error that wraps [adaptauth.ErrUnavailable] is an outage, which the store
// will recover from. Any other means a wrong setting, such as a bad password, a
// read-only replica or an account that may not run a command.
func (s *Store) Check(ctx context.Context) error {
	return s.try(ctx, probe{
		keyPrefix: s.prefix + "check/",
		read:      func(c *client, key string) []any { return c.read("zrange", key, "0", "-1") },
		scripted: []any{
			"ZADD XX 0 x", // first, since a script that has begun to write is let past maxmemory
			"TYPE", "ZSCORE x", "ZRANK x", "ZRANGE 0 -1", "ZREMRANGEBYSCORE 0 0", "ZREMRANGEBYRANK 0 0", "PEXPIRE 1", "DEL",
		},
	})
}

// CheckLedger is [Store.Check] for the ledger, which needs other commands.
func (s *Store) CheckLedger(ctx context.Context) error {
	return s.try(ctx, probe{
		keyPrefix: s.prefix + ledgerFolder + "check/",
		read:      func(c *client, key string) []any { return c.read("get", key) },
		scripted:  []any{"SET x XX PX 1", "GET", "TYPE", "DEL"},
	})
}

func (s *Store) try(ctx context.Context, p probe) error {
	err := s.link.call(ctx, func(ctx context.Context, c *client) error {
		var commands []redis.Cmder
		for n := range probeKeys {
			key := p.keyPrefix + strconv.Itoa(n)
			if !s.readOnly {
				commands = append(commands,
					redis.NewCmd(ctx, checkScript.byText(key, p.scripted...)...),
					redis.NewCmd(ctx, checkScript.byDigest(key)...))
			}
			commands = append(commands, redis.NewCmd(ctx, p.read(c, key)...))
		}
		c.send(ctx, commands)
		return gravest(commands)
	})
	if err == nil || isFull(err) {
		s.inspectEviction(ctx)
		_ = s.clock.Sync(ctx) // if this fails, the next call tries again
	}
	if err != nil && isOutage(err) {
		err = fmt.Errorf("%w: %w", adaptauth.ErrUnavailable, err)
	}
	return explain(err)
}

// gravest prefers a wrong setting on one node to an outage of another.
func gravest(commands []redis.Cmder) error {
	var outage error
	for _, command := range commands {
		err := command.Err()
		switch {
		case err == nil || isAbsent(err) || isUncached(err):
		case isOutage(err):
			outage = err
		default:
			return err
		}
	}
	return outage
}
