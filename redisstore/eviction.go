package redisstore

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// An evictionPolicy is a server's maxmemory-policy, or empty if it does not tell.
type evictionPolicy string

// Every key of the store has an expiry, so the volatile policies evict them too.
func (p evictionPolicy) evicts() bool { return p != "" && p != "noeviction" }

// Warnings reports two problems that do not stop the store from working. One is a server that
// evicts keys, which [Store.Check] and [Store.CheckLedger] detect if the account may run INFO or
// CONFIG GET. The other is a wrong clock that was noticed within the last day.
// [adaptauth.Evaluator.Warnings] includes the result.
func (s *Store) Warnings() []string {
	policy := s.eviction.Load()
	if policy == nil {
		return s.clock.Warnings()
	}
	return append(s.clock.Warnings(), fmt.Sprintf("Redis has maxmemory-policy %.40q, so a flood that fills it can evict "+
		"a victim's failures and history: set it to noeviction", *policy))
}

// inspectEviction fails no check, since the store works without knowing.
func (s *Store) inspectEviction(ctx context.Context) {
	_ = s.link.call(ctx, func(ctx context.Context, c *client) error {
		var evicting atomic.Pointer[evictionPolicy]
		err := c.forEachMaster(ctx, func(ctx context.Context, master redis.UniversalClient) {
			if policy := policyOf(ctx, master); policy.evicts() {
				evicting.Store(&policy)
			}
		})
		if err == nil && ctx.Err() == nil {
			s.eviction.Store(evicting.Load())
		}
		return nil
	})
}

// forEachMaster may visit several at once.
func (c *client) forEachMaster(ctx context.Context, visit func(context.Context, redis.UniversalClient)) error {
	each := func(ctx context.Context, master *redis.Client) error {
		visit(ctx, master)
		return nil
	}
	switch c := c.UniversalClient.(type) {
	case *redis.ClusterClient:
		return c.ForEachMaster(ctx, each)
	case *redis.Ring:
		return c.ForEachShard(ctx, each)
	}
	visit(ctx, c.UniversalClient)
	return nil
}

// policyOf asks INFO first, since managed services tend to forbid CONFIG.
func policyOf(ctx context.Context, master redis.UniversalClient) evictionPolicy {
	for line := range strings.Lines(master.Info(ctx, "memory").Val()) {
		if policy, found := strings.CutPrefix(line, "maxmemory_policy:"); found {
			return evictionPolicy(strings.TrimSpace(policy))
		}
	}
	return evictionPolicy(master.ConfigGet(ctx, "maxmemory-policy").Val()["maxmemory-policy"])
}
