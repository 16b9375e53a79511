package lockout_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/replay"
)

// everyCount has each kind of count, and rules on devices and on the history.
var everyCount = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
	{Name: "guessing", When: failures(3, time.Hour), Then: adaptauth.HardStop},
	{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 3, Within: time.Hour}, Then: adaptauth.HardStop},
	{Name: "links", When: adaptauth.All(adaptauth.MethodIn("link"), adaptauth.Attempts{AtLeast: 2, Within: time.Hour}), Then: adaptauth.HardStop},
	{Name: "known", When: adaptauth.KnownDevice(), Then: adaptauth.StepDown},
	{Name: "code", When: adaptauth.MethodIn(adaptauth.MethodCode), Then: adaptauth.StepUp},
	{Name: "new network", When: adaptauth.NewNetwork(), Then: adaptauth.StepUp},
}}

// A move is one step of a seeded run.
type move struct {
	req     adaptauth.Request
	isRight bool
}

func randomMove(random *rand.Rand) move {
	m := move{isRight: random.IntN(4) == 0, req: adaptauth.Request{
		UserID: []string{"ann", "Ann", "bob", "cat", "dan"}[random.IntN(5)],
		IP:     netip.AddrFrom4([4]byte{198, 51, byte(random.IntN(10)), 1}),
	}}
	switch random.IntN(5) {
	case 0:
		m.req.SecondFactor = true
	case 1:
		m.req.Method, m.req.SecondFactor = adaptauth.MethodCode, true
	case 2:
		m.req.Method = adaptauth.MethodLink
	}
	if m.req.SecondFactor { // in a log, it would make a password from the same address a first factor
		m.req.IP = m.req.IP.Next()
	}
	return m
}

func letsOff(context.Context, adaptauth.Decision) (bool, error) { return false, nil }

func gist(d adaptauth.Decision) string {
	return fmt.Sprint(d.Status, " by ", d.Rule, " for ", d.RetryAfter, " degraded ", d.Degraded)
}

// Each call is asked about the same state, with the tokens that Try gives out, in shared browsers and in outages.
func TestEveryCallDecidesAsTryDoes(t *testing.T) {
	rules := map[string]bool{}
	for seed := range uint64(*seeds) / 2 {
		random, s := rand.New(rand.NewPCG(seed, 3)), newSite(t)
		s.policy = everyCount
		r, ctx := s.replica(), t.Context()
		browsers := []string{"", "", "", "0123456789abcdef0123456789abcdef"}
		r.record(ann(home, browsers[3]))
		for n := range 750 {
			s.pass(time.Duration(11+random.IntN(100)) * time.Second)
			s.set([]fault{works, works, works, isDown}[n/50%4])
			m, browser := randomMove(random), random.IntN(len(browsers)+4)
			if browser < len(browsers) {
				m.req.Device = browsers[browser]
			}

			answers := map[string]adaptauth.Decision{}
			x, err := r.Explain(ctx, m.req)
			require.NoError(t, err)
			answers["Explain"] = x.Decision
			answers["Evaluate"], err = r.Evaluate(ctx, m.req)
			require.NoError(t, err)
			if m.req.Method != adaptauth.MethodLink { // which would count as one more attempt
				answers["Begin"], err = r.Begin(ctx, m.req)
				require.NoError(t, err)
				_ = r.Release(ctx, m.req)
			}
			result := r.try(m.req, adaptauth.Step{Remember: random.IntN(2) == 0, NeedsSecondFactor: letsOff}, m.isRight)
			for call, d := range answers {
				require.Equal(t, gist(result.Decision), gist(d), "%s, seed %d, step %d", call, seed, n)
			}
			if rules[result.Decision.Rule] = true; browser < 3 {
				browsers[browser] = result.Token
			}
		}
	}
	require.Len(t, rules, len(everyCount.Rules)+1, "every rule decides some step, and so does none")
}

// A caller runs one whole step, and returns its status.
type caller func(t *testing.T, s *site, r, other replica, m move) adaptauth.Status

var callers = map[string]caller{
	"Try": func(_ *testing.T, _ *site, r, _ replica, m move) adaptauth.Status {
		return r.try(m.req, adaptauth.Step{NoToken: true, NeedsSecondFactor: letsOff}, m.isRight).Decision.Status
	},
	"Start and Finish": func(t *testing.T, _ *site, r, other replica, m move) adaptauth.Status {
		result, ticket, err := r.Start(t.Context(), m.req, adaptauth.Step{})
		require.NoError(t, err)
		for _, finisher := range []replica{other, r} { // the second time changes nothing
			if result.Outcome == adaptauth.StepCheck {
				_, err = finisher.Finish(t.Context(), ticket, adaptauth.Answer{Right: m.isRight, NoToken: true, NeedsSecondFactor: letsOff})
				require.NoError(t, err)
			}
		}
		return result.Decision.Status
	},
	"Begin": func(t *testing.T, _ *site, r, other replica, m move) adaptauth.Status {
		d, err := r.Begin(t.Context(), m.req)
		switch {
		case d.Allowed() && m.isRight:
			err = other.RecordAccess(t.Context(), m.req)
		case d.Allowed():
			err = other.RecordFailure(t.Context(), m.req)
		}
		require.NoError(t, err)
		return d.Status
	},
	"HTTP": func(t *testing.T, _ *site, r, _ replica, m move) adaptauth.Status {
		h, err := httpapi.New(httpapi.Config{Evaluator: r.Evaluator, NoAuth: true})
		require.NoError(t, err)
		keys := fmt.Sprintf(`"ip_address":%q,"device":%q,"method":%q`, m.req.IP, m.req.Device, methodOf(m.req))
		post := func(route, keys string) (reply struct{ Status adaptauth.Status }) {
			w, body := httptest.NewRecorder(), fmt.Sprintf(`{"user_id":%q,%s}`, m.req.UserID, keys)
			h.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/api/v1/"+route, strings.NewReader(body)))
			require.Equal(t, http.StatusOK, w.Code, w.Body)
			if route == "adaptauth" {
				require.NoError(t, json.Unmarshal(w.Body.Bytes(), &reply))
			}
			return reply
		}
		status := post("adaptauth", `"parameters":{"attempt":true,`+keys+`}`).Status
		if status != adaptauth.StatusHardStop {
			route := map[bool]string{true: "accesshistory", false: "loginfailure"}[m.isRight]
			post(route, fmt.Sprintf(`%s,"second_factor":%t`, keys, m.req.SecondFactor))
		}
		return status
	},
}

func methodOf(req adaptauth.Request) adaptauth.Method {
	if req.SecondFactor {
		return adaptauth.MethodCode
	}
	return cmp.Or(req.Method, adaptauth.MethodPassword)
}

// Each caller has a site of its own, and all are given the same steps. Then Try's log is replayed.
func TestEveryCallerRecordsAsTryDoes(t *testing.T) {
	for seed := range uint64(*seeds) / 2 {
		statuses := map[string][]adaptauth.Status{}
		log := "time,user,ip,device,method,second_factor,success\n"
		for name, call := range callers {
			random, s := rand.New(rand.NewPCG(seed, 4)), newSite(t)
			s.policy = everyCount
			r, other := s.replica(), s.replica()
			for n := range 400 {
				m := randomMove(random)
				if n == 0 { // ann's laptop is trusted from the start
					m = move{adaptauth.Request{UserID: "ann", IP: home, Device: "k7Qp2xVb9d", SecondFactor: true}, true}
					statuses[name] = append(statuses[name], callers["Begin"](t, s, r, other, m))
				} else {
					if m.req.UserID == "ann" {
						m.req.Device = "k7Qp2xVb9d"
					}
					statuses[name] = append(statuses[name], call(t, s, r, other, m))
				}
				if name == "Try" {
					method := m.req.Method // a wrong code needs none
					if m.isRight = m.isRight && statuses[name][n] != adaptauth.StatusHardStop; m.isRight {
						method = methodOf(m.req)
					}
					log += fmt.Sprintf("%d,%s,%s,%s,%s,%t,%t\n", s.now.Unix(), m.req.UserID, m.req.IP, m.req.Device, method, m.req.SecondFactor, m.isRight)
				}
				s.pass(time.Duration(11+random.IntN(100)) * time.Second)
			}
		}
		read, err := replay.Read(strings.NewReader(log), replay.Format{})
		require.NoError(t, err)
		_, err = replay.Run(t.Context(), read, replay.Config{Base: adaptauth.Config{Policy: everyCount}, Each: func(r replay.Result) error {
			statuses["replay"] = append(statuses["replay"], r.Decision.Status)
			return nil
		}})
		require.NoError(t, err)
		for name, got := range statuses {
			require.Len(t, got, len(statuses["Try"]), name)
			for n := range got {
				require.Equal(t, statuses["Try"][n], got[n], "%s, seed %d, step %d", name, seed, n)
			}
		}
		require.Contains(t, statuses["Try"], adaptauth.StatusHardStop)
	}
}
