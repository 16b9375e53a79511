package risk

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/useragent"
	"github.com/adaptauth/adaptauth/ledger"
)

// The members of a Habits key. Like all of package layout, these are a stored format.
const (
	ofAddress = "a" // then the address, of which the part after an IPv6 /64 is the detail
	ofAgent   = "u" // then the key of the agent's stored form, whose rest is the detail
)

var errCorruptHabit = errors.New("a stored habit cannot be read")

// RememberHabits returns the operations that add a login to the habits under a key.
func RememberHabits(key ledger.Key, login history.Entry, agent useragent.Agent, keptFor time.Duration) []ledger.Op {
	add := func(prefix string, limit int, stored string, nameBytes int) ledger.Op {
		split := len(prefix) + nameBytes
		member := layout.Member(stored[:split], stored[split:], login.Time, keptFor)
		return ledger.Op{Kind: ledger.Add, Key: key, Prefix: prefix, Limit: limit, Member: member}
	}
	var buffer [len(ofAgent) + useragent.MaxSize]byte
	stored := string(append(append(buffer[:0], ofAddress...), login.IP.AsSlice()...))
	ops := append(make([]ledger.Op, 0, 2), add(ofAddress, MaxAddresses, stored, address.Subscriber(login.IP).Bits()/8))
	if agent.IsZero() {
		return ops
	}
	stored = string(agent.Append(append(buffer[:0], ofAgent...)))
	return append(ops, add(ofAgent, MaxAgents, stored, useragent.KeySize))
}

// DecodeHabits adds a key's members to h, without places. It skips kinds that a later release may add.
func DecodeHabits(h *Habits, members []ledger.Member) error {
	for i := range members {
		if !decodeHabit(h, &members[i]) {
			return errCorruptHabit
		}
	}
	return nil
}

func decodeHabit(h *Habits, m *ledger.Member) bool {
	if stored, found := strings.CutPrefix(m.Name, ofAddress); found {
		ip, ok := netip.AddrFromSlice([]byte(stored + m.Detail))
		h.Addresses = append(h.Addresses, SeenAddress{IP: ip, Count: m.Count, Time: m.Time})
		return ok
	}
	if key, found := strings.CutPrefix(m.Name, ofAgent); found {
		agent, ok := useragent.DecodeParts(key, m.Detail)
		h.Agents = append(h.Agents, SeenAgent{Agent: agent, Count: m.Count, Time: m.Time})
		return ok
	}
	return true
}

// AddHistory adds a history to h. It also has the logins that were recorded
// before the policy used the score.
func AddHistory[A history.Access](h *Habits, past []A) {
	for _, a := range past {
		addEntry(h, history.Entry(a))
	}
}

func addEntry(h *Habits, e history.Entry) {
	at := slices.IndexFunc(h.Addresses, func(seen SeenAddress) bool { return seen.Is(e.IP) })
	switch {
	case at < 0 && len(h.Addresses) < MaxAddresses:
		h.Addresses = append(h.Addresses, SeenAddress{IP: e.IP, Count: 1, Time: e.Time})
	case at >= 0 && e.Time.After(h.Addresses[at].Time):
		h.Addresses[at].Time = e.Time
	}
}
