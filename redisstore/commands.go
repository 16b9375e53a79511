package redisstore

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// A script is Lua that works on one key.
type script struct{ text, digest any } // strings, boxed once as arguments

func newScript(text string) script { return script{text, redis.NewScript(text).Hash()} }

// byDigest is the command that runs a script which the server has cached.
func (s script) byDigest(key string, args ...any) []any {
	return append([]any{"evalsha", s.digest, 1, key}, args...)
}

// byText is the command that runs a script, and leaves it cached.
func (s script) byText(key string, args ...any) []any {
	return append([]any{"eval", s.text, 1, key}, args...)
}

// onMaster runs a command as a script, which no client sends to a replica or caches.
var onMaster = newScript(`return redis.pcall(ARGV[1], KEYS[1], unpack(ARGV, 2))`)

// read is the command that reads a key as the latest write left it.
func (c *client) read(name any, key string, args ...any) []any {
	if c.readsMaster {
		return append([]any{name, key}, args...)
	}
	return onMaster.byText(key, append([]any{name}, args...)...)
}

// once is a command that go-redis must not send again when its reply is lost,
// since it may have been done.
type once struct{ *redis.StringCmd }

func (once) NoRetry() bool { return true }

// A question is what one call has to say to Redis. It keeps the replies.
type question interface {
	commands(ctx context.Context, c *client) []redis.Cmder

	// followUps replaces the commands that need another try, as on a server that
	// has not seen a script since it started. There are usually none.
	followUps(ctx context.Context) []redis.Cmder

	err() error
}

// ask leaves a question with its replies, unless it fails.
func (s *Store) ask(ctx context.Context, q question) error {
	return explain(s.link.call(ctx, func(ctx context.Context, c *client) error {
		c.send(ctx, q.commands(ctx, c))
		c.send(ctx, q.followUps(ctx))
		return q.err()
	}))
}

// send takes one round trip, to all nodes at once, and leaves each command with
// its reply or its error.
func (c *client) send(ctx context.Context, commands []redis.Cmder) {
	switch len(commands) {
	case 0:
		return
	case 1:
		_ = c.Process(ctx, commands[0])
		return
	}
	pipeline := c.Pipeline()
	for _, command := range commands {
		_ = pipeline.Process(ctx, command) // only queues it
	}
	_, _ = pipeline.Exec(ctx)

	// go-redis drops a connection to a replica only if the first command was refused.
	// A refused write has changed nothing, so it is safe to send it again by itself.
	refused := slices.IndexFunc(commands, func(command redis.Cmder) bool { return isReply(command.Err(), "READONLY") })
	if refused > 0 {
		_ = c.Process(ctx, commands[refused])
	}
}

// isAbsent reports whether the server replied that there is no such key. A
// wrapped redis.Nil is something else: Sentinels that do not know the master.
func isAbsent(err error) bool {
	return err == redis.Nil //nolint:errorlint // see above
}

// isReply reports whether the server replied with an error of this code. Most
// of its codes have no type of their own in go-redis.
//
// Before version 7, Redis puts its own words in front of an error from a script.
func isReply(err error, code string) bool {
	if !isRefusal(err) {
		return false
	}
	return redis.HasErrorPrefix(err, code) || strings.Contains(err.Error(), "@user_script") && strings.Contains(err.Error(), ": -"+code)
}

// isRefusal reports whether the server replied with an error.
func isRefusal(err error) bool {
	_, replied := errors.AsType[redis.Error](err)
	return replied && !errors.Is(err, redis.Nil)
}

// isDemoted reports whether the server is a replica, as a master is after a failover.
func isDemoted(err error) bool { return isReply(err, "READONLY") || isReply(err, "MASTERDOWN") }

func isUncached(err error) bool { return isReply(err, "NOSCRIPT") }

func isWrongType(err error) bool { return isReply(err, "WRONGTYPE") }

func isFull(err error) bool { return isReply(err, "OOM") }

func isForbidden(err error) bool { return isReply(err, "NOPERM") }
