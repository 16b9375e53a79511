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

// AppendHabits appends the operations that add a login to the user's habits.
func AppendHabits(ops []ledger.Op, a *layout.Attempt, agent useragent.Agent, keptFor time.Duration) []ledger.Op {
	add := func(prefix string, limit int, stored []byte, split int) {
		both := prefix + string(stored)
		split += len(prefix)
		ops = append(ops, layout.Kept(a.Add(a.Key(layout.Habits), prefix, limit, both[:split], both[split:], keptFor)))
	}
	add(ofAddress, MaxAddresses, a.IP.AsSlice(), address.Subscriber(a.IP).Bits()/8)
	if !agent.IsZero() {
		add(ofAgent, MaxAgents, agent.Append(make([]byte, 0, useragent.MaxSize)), useragent.KeySize)
	}
	return ops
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
