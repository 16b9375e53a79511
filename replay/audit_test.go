package replay_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/replay"
)

var auditSeeds = flag.Int("audit-seeds", 4, "how many sites have their audit logs replayed")

func consumerConfig(t *testing.T) adaptauth.Config {
	policy, err := policyfile.Load("../examples/recipes/consumer.yaml")
	require.NoError(t, err)
	return adaptauth.Config{Policy: policy, Geo: cities{}, Threats: fake.DefaultThreats()}
}

// cities places each /24 where the fakes have its first address.
type cities struct{}

var cityCentres = fake.DefaultPlaces()

func (cities) Locate(ctx context.Context, ip netip.Addr) (adaptauth.Location, error) {
	return cityCentres.Locate(ctx, netip.PrefixFrom(ip, 24).Masked().Addr().Next())
}

// A site is a service with its users and its attackers, which writes an audit log.
type site struct {
	*rand.Rand
	t         *testing.T
	evaluator *adaptauth.Evaluator
	now       time.Time
	browsers  []*browser
	logins    map[string]adaptauth.Login // each user's latest

	decided    []string // each step's decision
	challenged int      // finished logins for which a rule asked for a second factor
	secrets    []string
}

type browser struct {
	user, agent, token string
	ip                 netip.Addr
}

func newSite(t *testing.T, seed int, handler slog.Handler) *site {
	s := &site{
		Rand: rand.New(rand.NewPCG(uint64(seed), 26)), t: t, logins: map[string]adaptauth.Login{},
		now: time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC),
	}
	cfg := consumerConfig(t)
	cfg.Now, cfg.Observer = func() time.Time { return s.now }, adaptauth.Observers(adaptauth.AuditLog(slog.New(handler)), s.observe)
	var err error
	s.evaluator, err = adaptauth.New(cfg)
	require.NoError(t, err)
	for n := range 50 {
		s.browsers = append(s.browsers, s.stranger(fmt.Sprint("user", n%25)))
	}
	return s
}

func (s *site) observe(_ context.Context, event adaptauth.Event) {
	if event.Kind == adaptauth.EventAccess && (event.Challenge != "" || event.Decision.Status == adaptauth.StatusTwoFactor) {
		s.challenged++
	}
}

func (s *site) stranger(user string) *browser {
	agent := []string{fake.FirefoxOnLinux, fake.ChromeOnWindows}[s.IntN(2)]
	return &browser{user: user, agent: agent, ip: netip.AddrFrom4([4]byte{198, 18, byte(1 + s.IntN(10)), byte(1 + s.IntN(3))})}
}

func (s *site) oneIn(n int) bool { return s.IntN(n) == 0 }

func says(answer bool) func(context.Context) (bool, error) {
	return func(context.Context) (bool, error) { return answer, nil }
}

func decisionOf(when time.Time, user string, d *adaptauth.Decision) string {
	risk, _ := d.LoginRisk.Value()
	return fmt.Sprintf("%s %s: %s by %q, CAPTCHA %t, retry after %s, risk %.2f", when.Format(time.RFC3339Nano), user, d.Status, d.Rule, d.Captcha, d.RetryAfter, risk)
}

func (s *site) try(b *browser, method adaptauth.Method, step adaptauth.Step) adaptauth.Result {
	s.now = s.now.Add(time.Second + time.Duration(s.IntN(2e6))*time.Microsecond)
	req := adaptauth.Request{UserID: b.user, IP: b.ip, UserAgent: b.agent, Device: b.token, Method: method}
	req.SecondFactor = method == adaptauth.MethodCode || method == adaptauth.MethodPasskey
	result, err := s.evaluator.Try(s.t.Context(), req, step)
	require.NoError(s.t, err)
	s.decided = append(s.decided, decisionOf(s.now, b.user, &result.Decision))
	if result.Login.ID != "" {
		s.logins[b.user], s.secrets = result.Login, append(s.secrets, result.Token)
	}
	if !s.oneIn(15) { // or else the reply is lost
		b.token = result.Token
	}
	return result
}

func (s *site) guess(b *browser, password string) {
	s.try(b, "", adaptauth.Step{Password: password, Check: says(false), Captcha: says(s.oneIn(3))})
}

// logIn is for somebody who has the password.
func (s *site) logIn(b *browser, hasCode bool) {
	for s.oneIn(6) {
		s.guess(b, fmt.Sprint("hunter", s.IntN(3)))
	}
	step := adaptauth.Step{Password: "hunter", Check: says(true), Remember: s.oneIn(2), SharedComputer: s.oneIn(25), NoToken: s.oneIn(25)}
	first := s.try(b, "", step)
	if first.Outcome == adaptauth.StepNeedsCaptcha {
		step.Captcha = says(true)
		first = s.try(b, "", step)
	}
	if first.Outcome != adaptauth.StepNeedsSecondFactor {
		return
	}
	for sent := false; !sent || s.oneIn(3); sent = true {
		s.try(b, "sms", adaptauth.Step{Send: true})
	}
	for s.oneIn(4) {
		s.try(b, adaptauth.MethodCode, adaptauth.Step{Check: says(false)})
	}
	if s.oneIn(10) {
		b.ip = s.stranger("").ip // as a phone's can
	}
	if step.Password = ""; hasCode {
		s.try(b, adaptauth.MethodCode, step)
	}
}

func (s *site) change(b *browser) {
	last, hasLoggedIn := s.logins[b.user]
	changes := []adaptauth.Change{{Kind: adaptauth.EventUnlock}, {Kind: adaptauth.EventReset}, {Kind: adaptauth.EventRevoke}, {Kind: adaptauth.EventForget}}
	if hasLoggedIn {
		changes = append(changes, adaptauth.Change{Kind: adaptauth.EventDisown, Login: last.ID}, adaptauth.Change{Kind: adaptauth.EventRevoke, Device: last.Device})
	}
	c := changes[s.IntN(len(changes))]
	if c.UserID, c.By = b.user, "desk"; s.oneIn(8) {
		c = adaptauth.Change{Kind: adaptauth.EventUnlock, IP: b.ip}
	}
	s.now = s.now.Add(time.Second)
	_, err := s.evaluator.Change(s.t.Context(), c)
	require.NoError(s.t, err)
}

func (s *site) attack(owner *browser) {
	thief := s.stranger(owner.user)
	switch s.IntN(6) {
	case 0:
		thief.token = owner.token
		s.browsers = append(s.browsers, thief)
	case 1:
		for n := range 16 {
			s.guess(thief, fmt.Sprint("hunter", n%14))
		}
	case 2:
		for n := range 30 {
			thief.user = fmt.Sprint("user", n)
			s.guess(thief, "hunter2")
		}
	case 3:
		for range 8 {
			s.try(thief, "reset", adaptauth.Step{Send: true})
		}
	default:
		s.logIn(thief, false)
	}
}

func (s *site) botnet() {
	for n := range 300 {
		s.guess(&browser{user: fmt.Sprint("name", n), ip: netip.AddrFrom4([4]byte{198, 19, byte(n), byte(n >> 8)})}, "hunter2")
		if s.oneIn(20) {
			s.logIn(s.stranger(fmt.Sprint("user", s.IntN(25))), true)
		}
	}
}

func (s *site) play() {
	for n := range 900 {
		s.now = s.now.Add(time.Duration(s.ExpFloat64() * float64(20*time.Minute)).Truncate(time.Microsecond))
		switch b := s.browsers[s.IntN(len(s.browsers))]; {
		case n == 600:
			s.botnet()
		case s.oneIn(8):
			s.attack(b)
			if s.oneIn(2) {
				s.change(b)
			}
			s.logIn(b, true)
		case s.oneIn(20):
			s.try(b, adaptauth.MethodPasskey, adaptauth.Step{Check: says(true), Remember: true})
		case s.oneIn(19):
			s.try(b, adaptauth.MethodCode, adaptauth.Step{Check: says(!s.oneIn(3)), Confirm: true})
		default:
			s.logIn(b, !s.oneIn(20))
		}
	}
}

func TestReplayOfTheAuditLogGivesTheDecisionsThatWereMade(t *testing.T) {
	var all strings.Builder
	for seed := range *auditSeeds {
		var log bytes.Buffer
		var handler slog.Handler = slog.NewJSONHandler(io.MultiWriter(&log, &all), nil)
		if seed%2 == 1 {
			handler = slog.NewTextHandler(&log, nil)
		}
		s := newSite(t, seed, handler)
		s.play()

		var decided []string
		report, err := replay.Run(t.Context(), read(t, log.String(), replay.Format{}), replay.Config{Base: consumerConfig(t), Each: func(r replay.Result) error {
			decided = append(decided, decisionOf(r.Time, r.UserID, &r.Decision))
			return nil
		}})
		require.NoError(t, err)
		require.Zero(t, report.Unreadable.Count, "%s", report.Unreadable)
		require.Len(t, decided, len(s.decided), "seed %d", seed)
		for i := range decided {
			require.Equal(t, s.decided[i], decided[i], "seed %d", seed)
		}
		assert.Contains(t, report.String(), "are made again")
		assert.NotRegexp(t, `(?m)^(unlock|disown) +\d`, report.String(), "changes are not left out")
		steppedUp := regexp.MustCompile(`and (\d+) \S+ stepped up\.`).FindStringSubmatch(report.String())
		assert.Equal(t, fmt.Sprint(s.challenged), steppedUp[1], "seed %d", seed)
		for _, secret := range append(s.secrets[:50], "hunter") {
			require.True(t, secret == "" || !strings.Contains(log.String(), secret), "%q is in the log", secret)
		}
	}
	for _, rule := range []string{"guessing", "spraying", "sending", "botnet", "bot", "remembered", "travel", "known device", "exposed", "no history"} {
		assert.True(t, strings.Contains(all.String(), `"rule":"`+rule+`"`), "%s decided nothing", rule)
	}
	for _, record := range []string{
		`"msg":"copy".*"removed":{"devices":\["`, `"msg":"disown".*"login":".*"by":"desk","removed":{.*"addresses":\["198`,
		`"msg":"revoke".*"device":"`, `"msg":"attack_start","failures":\d\d+,"usual_failures":\d+,"within":\d+`,
		`"msg":"failure".*"repeats":"2026`, `"msg":"access".*"outcome":"passed","login":"\w+","challenge":"no history"`,
	} {
		assert.True(t, regexp.MustCompile(record).MatchString(all.String()), "no record is like %s", record)
	}
}

func TestTheAuditLogOfAnEarlierRelease(t *testing.T) {
	lines := strings.SplitAfter(caseFile(t, "own-audit-log.json"), "\n")
	cfg, laxer := replay.Config{Base: consumerConfig(t)}, consumerConfig(t).Policy
	laxer.Rules = slices.DeleteFunc(laxer.Rules, func(r adaptauth.Rule) bool { return r.Name == "no history" })
	laxer.Assertions, cfg.Compare = nil, &laxer

	report, err := replay.Run(t.Context(), read(t, strings.Join(lines, ""), replay.Format{}), cfg)
	require.NoError(t, err)
	assert.Regexp(t, `(?m)^ *no history +stepped up +1 `, report.String())
	assert.Equal(t, []replay.Change{{From: adaptauth.StatusTwoFactor, To: adaptauth.StatusContinue, Count: replay.Count{Logins: 1, Users: 1}}}, report.Comparison.Changes)
	assert.Empty(t, report.Exposures)

	report, err = replay.Run(t.Context(), read(t, lines[0]+lines[1], replay.Format{}), cfg)
	require.NoError(t, err)
	require.Len(t, report.Exposures, 1, "a code was sent, so the password was right")

	_, err = replay.Read(strings.NewReader(lines[0]), replay.Format{})
	assert.ErrorContains(t, err, "the log holds no login", "nothing shows whether the password was right")
}

func TestOurOwnUnfinishedLoginsAreListed(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, 0, slog.NewJSONHandler(&log, nil))
	right := adaptauth.Step{Check: says(true)}
	s.try(&browser{user: "ann", ip: fake.Tokyo.IP()}, "", right)
	s.try(&browser{user: "bob", ip: fake.Paris.IP()}, "", right)
	s.try(&browser{user: "bob", ip: fake.Oslo.IP()}, adaptauth.MethodCode, right)

	report, err := replay.Run(t.Context(), read(t, log.String(), replay.Format{}), replay.Config{Base: consumerConfig(t)})
	require.NoError(t, err)
	require.Len(t, report.Exposures, 1, "bob finished his login from another address")
	assert.Equal(t, "ann", report.Exposures[0].UserID)
}

func TestAProvidersUnfinishedLoginExposesItsUser(t *testing.T) {
	event := func(kind, user, ip string, minute int) string {
		return fmt.Sprintf(`{"date": "2026-03-04T10:%02d:00Z", "type": %q, "log_id": "%[1]d", "client_id": "c", "user_name": %[3]q, "ip": %q}`+"\n", minute, kind, user, ip)
	}
	text := event("gd_start_auth", "ann", "192.0.2.1", 1) + event("gd_start_auth", "bob", "192.0.2.2", 2) + event("s", "bob", "192.0.2.2", 3) +
		event("feotpft", "cy", "192.0.2.3", 4) + event("s", "ann", "::1", 5) + event("s", "bob", "::1", 6) + event("s", "cy", "::1", 7)
	var exposed []string
	cfg := replay.Config{Each: func(r replay.Result) error {
		if r.Decision.Rule != "" {
			exposed = append(exposed, r.UserID)
		}
		return nil
	}}
	cfg.Base.Policy = adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{{When: adaptauth.Exposed(time.Hour), Then: adaptauth.StepUp}},
	}
	_, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
	require.NoError(t, err)
	assert.Equal(t, []string{"ann", "cy"}, exposed)
}
