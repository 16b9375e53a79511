package risk

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/layout"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/useragent"
	"github.com/adaptauth/adaptauth/ledger"
)

var start = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

func login(ip string, minute int) history.Entry {
	return history.Entry{IP: netip.MustParseAddr(ip), Time: start.Add(time.Duration(minute) * time.Minute)}
}

func seen(e history.Entry, count int) SeenAddress {
	return SeenAddress{IP: e.IP, Time: e.Time, Count: count}
}

func remember(members []ledger.Member, e history.Entry, agent useragent.Agent) []ledger.Member {
	for _, op := range AppendHabits(nil, new(layout.NewAttempt("ann", "", "", e.IP, e.Time)), agent, 24*time.Hour) {
		members = op.Do(members, e.Time)
	}
	return members
}

func TestWhatIsRememberedIsDecoded(t *testing.T) {
	home, first, second := login("192.0.2.1", 0), login("2001:db8::1", 1), login("2001:db8::2", 2)
	members := remember(remember(remember(nil, home, firefox), first, firefox), second, useragent.Agent{})
	var h Habits
	require.NoError(t, DecodeHabits(&h, members))
	assert.Equal(t, []SeenAddress{seen(second, 2), seen(home, 1)}, h.Addresses, "an IPv6 /64 is one address")
	assert.Equal(t, []SeenAgent{{Agent: firefox, Count: 2, Time: first.Time}}, h.Agents)
}

func TestTheStoredFormOfAnAddress(t *testing.T) {
	member := remember(nil, login("2001:db8::1", 0), useragent.Agent{})[0]
	assert.Equal(t, "a\x20\x01\x0d\xb8\x00\x00\x00\x00", member.Name)
	assert.Equal(t, "\x00\x00\x00\x00\x00\x00\x00\x01", member.Detail)
}

func TestManyAddressesPushOutNoAgent(t *testing.T) {
	members := remember(nil, login("192.0.2.1", 0), firefox)
	for n := range 2 * MaxAddresses {
		members = remember(members, login(fmt.Sprint("198.51.100.", n), 1+n), useragent.Agent{})
	}
	var h Habits
	require.NoError(t, DecodeHabits(&h, members))
	AddHistory(&h, []history.Entry{login("203.0.113.1", 0)})
	assert.Len(t, h.Addresses, MaxAddresses)
	assert.Len(t, h.Agents, 1)
}

func TestACorruptHabitIsAnErrorAndALaterKindIsSkipped(t *testing.T) {
	for name, want := range map[string]error{"a123": errCorruptHabit, "u12345678": errCorruptHabit, "z": nil} {
		assert.Equal(t, want, DecodeHabits(&Habits{}, []ledger.Member{{Name: name}}), name)
	}
}

func TestTheHistoryFillsGapsAndCountsNothingTwice(t *testing.T) {
	h := Habits{Addresses: []SeenAddress{seen(login("192.0.2.1", 5), 7), seen(login("192.0.2.2", 5), 3)}}
	AddHistory(&h, []history.Entry{login("192.0.2.1", 9), login("192.0.2.3", 2), login("192.0.2.2", 1)})
	want := []SeenAddress{seen(login("192.0.2.1", 9), 7), seen(login("192.0.2.2", 5), 3), seen(login("192.0.2.3", 2), 1)}
	assert.Equal(t, want, h.Addresses)
}
