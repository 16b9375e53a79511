package adaptauth_test

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

// halves are two replicas on one store, and what they have told their observer.
type halves struct {
	first, second *Evaluator
	now           time.Time
	events        []Event
}

func newHalves(t *testing.T, rules ...Rule) *halves {
	h := &halves{now: noon}
	cfg := Config{
		Policy: policyOf(rules...), History: mustStore(t, HistoryLimits{}), Now: func() time.Time { return h.now },
		Observer: func(_ context.Context, e Event) { h.events = append(h.events, e) },
	}
	cfg.Policy.Facts = map[FactName]FactType{"n": FactNumber}
	h.first, h.second = mustNew(t, cfg), mustNew(t, cfg)
	return h
}

func (h *halves) start(t *testing.T, req Request) Ticket {
	result, ticket, err := h.first.Start(t.Context(), req, Step{})
	require.NoError(t, err)
	require.Equal(t, StepCheck, result.Outcome)
	return ticket
}

func TestFinishingTwiceCountsOnce(t *testing.T) {
	for _, rules := range [][]Rule{nil, {guessing}} {
		for _, answer := range []Answer{{}, {Right: true, Remember: true}} {
			h := newHalves(t, rules...)
			ticket := h.start(t, Request{UserID: "Ann", IP: fake.Oslo.IP(), SecondFactor: true})
			once, err := h.second.Finish(t.Context(), ticket, answer)
			require.NoError(t, err)
			h.now = h.now.Add(time.Minute)
			twice, err := h.first.Finish(t.Context(), ticket, answer)
			require.NoError(t, err)
			assert.Equal(t, once, twice)

			activity, err := h.first.Activity(t.Context(), "ann")
			require.NoError(t, err)
			assert.Equal(t, 1, len(activity.Failures)+len(activity.Logins))
			assert.Len(t, activity.Devices, len(activity.Logins))
			assert.Len(t, h.events, 2, "a decision and its outcome")
		}
	}
}

func TestATicketCarriesTheWholeRequest(t *testing.T) {
	h := newHalves(t, guessing)
	issued, err := h.first.Finish(t.Context(), h.start(t, Request{UserID: "Ann", IP: fake.Oslo.IP()}), Answer{Right: true})
	require.NoError(t, err)
	h.now, h.events = h.now.Add(time.Minute), nil
	ticket := h.start(t, Request{
		UserID: "Ann", IP: fake.Oslo.IP(), UserAgent: "curl/8", Application: "shop", Device: issued.Token, CaptchaPassed: true,
		Profile: &Profile{Groups: []string{"staff"}, Risk: Score(7)}, Facts: &Facts{Numbers: map[FactName]float64{"n": 1.5}},
	})
	result, err := h.second.Finish(t.Context(), ticket, Answer{Right: true})
	require.NoError(t, err)
	assert.True(t, result.Login.KnownDevice)
	assert.Equal(t, issued.Token, result.Token)
	assert.Equal(t, h.events[0].Request, h.events[1].Request)
	assert.Equal(t, h.events[0].Decision, result.Decision)
}

func TestTicketsHoldTheirReservationsUntilTheyAreFinished(t *testing.T) {
	h := newHalves(t, guessing)
	req := Request{UserID: "ann", IP: fake.Oslo.IP()}
	var tickets []Ticket
	for range 10 {
		tickets = append(tickets, h.start(t, req))
	}
	h.now = h.now.Add(time.Minute)
	result, ticket, err := h.second.Start(t.Context(), req, Step{})
	require.NoError(t, err)
	assert.Equal(t, StepRefused, result.Outcome)
	assert.Empty(t, ticket)

	_, err = h.second.Finish(t.Context(), tickets[0], Answer{Err: assert.AnError})
	require.ErrorIs(t, err, assert.AnError)
	tickets[0] = h.start(t, req)
	for n, ticket := range tickets {
		result, err = h.second.Finish(t.Context(), ticket, Answer{})
		require.NoError(t, err)
		assert.Equal(t, n == 9, result.Locked)
	}
}

func TestABadTicketChangesNothing(t *testing.T) {
	h := newHalves(t, guessing)
	good := string(h.start(t, Request{UserID: "ann", IP: fake.Oslo.IP()}))
	refused := func(ticket, reason string) {
		_, err := h.second.Finish(t.Context(), Ticket(ticket), Answer{Right: true})
		bad, ok := err.(*RequestError) //nolint:errorlint // it is not wrapped
		require.True(t, ok, ticket)
		assert.Equal(t, FieldTicket, bad.Field)
		assert.Contains(t, bad.Reason, reason)
	}
	for _, ticket := range []string{"", "AAAA", "not a ticket", good[1:], good[:len(good)-4], good + "AAAA", strings.Repeat("A", 2<<20)} {
		refused(ticket, "damaged")
	}
	for at := range len(good) {
		refused(good[:at]+map[bool]string{true: "B", false: "A"}[good[at] == 'A']+good[at+1:], "damaged")
	}
	h.now = h.now.Add(5 * time.Minute)
	refused(good, "expired")
	assert.Len(t, h.events, 1)
}

// FuzzTicket also gives each input a right checksum, or none would get as far as the JSON.
func FuzzTicket(f *testing.F) {
	f.Add([]byte(`{"Version":1,"Expires":"2999-01-01T00:00:00Z","Request":{"UserID":"ann","IP":"192.0.2.1","Device":"a","SecondFactor":true},`+
		`"IsLive":true,"Confirm":false,"Reservation":"AAAA","Number":1,"Login":"AAAA","Sent":"a","NewToken":"b"}`), true)
	f.Add([]byte(`{"Version":1,"Expires":"2999-01-01T00:00:00Z","Request":{"UserID":"ann","IP":"::1"},"Reservation":"AAAA"}`), false)
	f.Fuzz(func(t *testing.T, content []byte, isRight bool) {
		h := newHalves(t, guessing)
		for _, ticket := range []string{
			string(content), base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))),
		} {
			result, err := h.first.Finish(t.Context(), Ticket(ticket), Answer{Right: isRight, Remember: true})
			if err != nil {
				require.ErrorAs(t, err, new(*RequestError))
			}
			if err != nil || !isRight {
				require.NotEqual(t, StepPassed, result.Outcome)
			}
		}
	})
}
