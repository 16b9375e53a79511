package helpdesk_test

import (
	"cmp"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/helpdesk"
	"github.com/adaptauth/adaptauth/session"
)

func withRules(rules ...adaptauth.Rule) func(*adaptauth.Config) {
	return func(cfg *adaptauth.Config) {
		cfg.Policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: rules}
	}
}

var guessing = adaptauth.Rule{Name: "guessing", When: adaptauth.Failures{AtLeast: 3, Within: time.Hour}, Then: adaptauth.HardStop}

func TestThereIsNoPageWithoutAnAgent(t *testing.T) {
	s := newSite(t)
	_, err := helpdesk.New(helpdesk.Config{Evaluator: s.Evaluator})
	require.ErrorContains(t, err, "Config.Agent")
	_, err = helpdesk.New(helpdesk.Config{Agent: func(*http.Request) string { return agent }})
	require.ErrorContains(t, err, "Config.Evaluator")

	for _, name := range []string{"", " ", "sam\nadmin", "\xff", strings.Repeat("s", 257)} {
		s.desk, err = helpdesk.New(helpdesk.Config{Evaluator: s.Evaluator, Agent: func(*http.Request) string { return name }})
		require.NoError(t, err)
		assert.Equal(t, http.StatusForbidden, s.request("user=ann", nil).Code)
		assert.Equal(t, http.StatusForbidden, s.request("user=ann", url.Values{"action": {"reset"}}).Code)
	}
	assert.Empty(t, s.audited())
}

func TestTheAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		rules []adaptauth.Rule // none means the recipe's
		story func(s *site, laptop *adaptauth.Request)
		query string
		want  []string
	}{
		"nothing is wrong":   {want: []string{"ann can log in No rule refuses", "The site is not under attack."}},
		"a misspelled name":  {query: "user=anne", want: []string{"anne has no login on record", "Check the spelling"}},
		"no rule on attacks": {rules: []adaptauth.Rule{guessing}, want: []string{"does not watch for attacks"}},
		"strangers have guessed": {
			rules: []adaptauth.Rule{guessing},
			story: func(s *site, _ *adaptauth.Request) { s.fail(client("ann", fake.Tokyo, ""), 3) },
			want:  []string{"ann can log in only from a known device or network", "That ends in 60 min, at 13:01 UTC"},
		},
		"the longest refusal counts": {
			rules: []adaptauth.Rule{guessing},
			story: func(s *site, laptop *adaptauth.Request) {
				s.fail(laptop, 3)
				rules := []adaptauth.Rule{guessing, {Name: "leavers", When: adaptauth.User("ann"), Then: adaptauth.HardStop}}
				require.NoError(t, s.Update(adaptauth.Update{Policy: &adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: rules}}))
			},
			want: []string{`ann cannot log in The rule “leavers” refuses password and code attempts: user "ann" is listed. Waiting will not help.`},
		},
		"the code that she needs is locked": {
			rules: []adaptauth.Rule{guessing, {Name: "always", When: adaptauth.User("ann"), Then: adaptauth.StepUp}},
			story: func(s *site, laptop *adaptauth.Request) {
				laptop.SecondFactor = true
				s.fail(laptop, 3)
			},
			want: []string{"ann cannot log in from Firefox on Linux The rule “guessing” refuses code attempts"},
		},
		"she has run out of mails": {
			story: func(s *site, laptop *adaptauth.Request) {
				laptop.Method = "email"
				for range 5 {
					_, err := s.Try(t.Context(), *laptop, adaptauth.Step{Send: true})
					require.NoError(t, err)
				}
			},
			want: []string{"ann can give a password, but email attempts are refused", "That ends in 60 min"},
		},
		"an attack": {
			story: func(s *site, _ *adaptauth.Request) { s.attack() },
			want:  []string{"ann can log in, but may have to solve a CAPTCHA", "The rule “botnet” asks for a CAPTCHA", "has been under attack since 11 Apr"},
		},
		"her address is refused": {
			rules: []adaptauth.Rule{guessing, {Name: "threats", When: adaptauth.ThreatAtLeast(adaptauth.ThreatHigh), Then: adaptauth.HardStop}},
			query: "user=ann&ip=" + string(fake.Botnet),
			want:  []string{"ann cannot log in from Firefox on Linux, among others The rule “threats”"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			if c.rules != nil {
				s = newSite(t, withRules(c.rules...))
			}
			laptop := client("ann", fake.London, fake.FirefoxOnLinux)
			s.logIn(laptop)
			if c.story != nil {
				c.story(s, laptop)
			}
			page := s.page(cmp.Or(c.query, "user=ann"))
			for _, want := range c.want {
				assert.Contains(t, page, want)
			}
			assert.Contains(t, s.log.String(), `msg="help desk look-up" by=`+agent+" account=ann")
		})
	}
}

// A secret in any encoding would be a long word, so each long word must be an ID that is safe to show.
func TestThePageHoldsNoSecret(t *testing.T) {
	s := newSite(t)
	laptop := client("ann", fake.London, fake.FirefoxOnLinux)
	first := s.logIn(laptop)
	second := s.logIn(laptop)
	s.fail(laptop, 10)
	watch, err := session.New(session.Config{Evaluator: s.Evaluator, Keys: [][]byte{[]byte("a key of sixteen bytes")}})
	require.NoError(t, err)
	proof, err := watch.Proof("ann", second.ID)
	require.NoError(t, err)

	longWord := regexp.MustCompile(`[\w-]{16,}`)
	require.Regexp(t, longWord, laptop.Device)
	require.Regexp(t, longWord, proof)
	safe := []string{string(first.ID), string(second.ID), string(second.Device)}
	for _, query := range []string{"user=ann", "user=ann&confirm=disown&login=" + string(first.ID)} {
		_, body, _ := strings.Cut(s.request(query, nil).Body.String(), "</style>")
		require.Contains(t, body, first.ID)
		assert.Subset(t, safe, longWord.FindAllString(body, -1))
	}
}

func TestAFailedStoreIsNeverShownAsNothingWrong(t *testing.T) {
	down := fake.Failing{Err: errors.New("redis://:hunter2@db refused")}
	for want, edit := range map[string]func(*adaptauth.Config){
		"the store of failures and devices has failed": func(cfg *adaptauth.Config) { cfg.Ledger = down },
		"the store of past logins has failed":          func(cfg *adaptauth.Config) { cfg.History, cfg.Ledger = down, down },
	} {
		s := newSite(t, edit)
		assert.Contains(t, s.page("user=ann"), "No answer: "+want)
		changed := s.request("user=ann", url.Values{"action": {"unlock"}})
		assert.Contains(t, textOf(changed), "Not done: the store of")
		for _, w := range []*httptest.ResponseRecorder{s.request("", nil), s.request("user=ann", nil), changed} {
			assert.Equal(t, http.StatusServiceUnavailable, w.Code)
			assert.Contains(t, textOf(w), "It is not known whether the site is under attack")
			assert.NotRegexp(t, "hunter2|ann can|No failure|No login", textOf(w))
		}
		assert.Contains(t, s.log.String(), "refused")
	}
}

func TestAFailedDirectoryIsSaid(t *testing.T) {
	s := newSite(t, withRules(guessing, adaptauth.Rule{Name: "leavers", When: adaptauth.Group("leavers"), Then: adaptauth.HardStop}),
		func(cfg *adaptauth.Config) { cfg.Directory = fake.Users{} })
	s.logIn(client("ann", fake.London, ""))
	require.NoError(t, s.Update(adaptauth.Update{Directory: fake.Failing{}}))
	assert.Contains(t, s.page("user=ann"), "ann could not be fully checked The user directory has failed.")
}

func TestBadInputChangesNothing(t *testing.T) {
	s := newSite(t)
	s.logIn(client("ann", fake.London, ""))
	bobs := string(s.logIn(client("bob", fake.Paris, "")).ID)
	for _, c := range []struct{ query, form, want string }{
		{"user=ann&ip=home", "", `The IP address "home" is not one`},
		{"user=a%00b", "", "The user ID "},
		{"user=" + strings.Repeat("a", 5000), "", "The user ID "},
		{"", "action=unlock", "The user ID "},
		{"user=ann", "action=forget", "names no action"},
		{"user=ann&action=reset", "x=1", "names no action"},
		{"user=ann", "action=revoke", "names no action"},
		{"user=ann", "action=reset&x=" + strings.Repeat("a", 20_000), "damaged"},
		{"user=ann", "action=revoke&device=mine", "is not a device ID"},
		{"user=ann", "action=disown&login=" + bobs, "is not one of this user's"},
		{"user=ann", "action=end_session&login=1", "is not a login ID"},
	} {
		form, _ := url.ParseQuery(c.form)
		if c.form == "" {
			form = nil
		}
		w := s.request(c.query, form)
		assert.Equal(t, http.StatusBadRequest, w.Code, c.want)
		assert.Contains(t, textOf(w), c.want)
	}
	assert.Contains(t, s.page("user=ann&confirm=disown&login="+bobs), "not among the listed logins")
	assert.Equal(t, http.StatusOK, s.request("user=ann&action=reset", nil).Code)
	assert.Empty(t, s.audited())
}

func TestALinkCannotClaimAChange(t *testing.T) {
	s := newSite(t)
	next := strings.TrimPrefix(s.request("user=ann", url.Values{"action": {"unlock"}}).Header().Get("Location"), "?")
	for from, isShown := range map[string]bool{"same-origin": true, "cross-site": false, "none": false} {
		assert.Equal(t, isShown, strings.Contains(textOf(s.request(next, nil, "Sec-Fetch-Site", from)), "Unlocked."), from)
	}
}

func TestNoReplyIsCachedOrFramed(t *testing.T) {
	s, unlock := newSite(t), url.Values{"action": {"unlock"}}
	for code, w := range map[int]*httptest.ResponseRecorder{
		http.StatusOK:        s.request("user=ann", nil),
		http.StatusSeeOther:  s.request("user=ann", unlock),
		http.StatusForbidden: s.request("user=ann", unlock, "Sec-Fetch-Site", "same-site"),
	} {
		assert.Equal(t, code, w.Code)
		assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
		assert.Regexp(t, "^default-src 'none'; style-src 'sha256-[^']+'; .*frame-ancestors 'none'", w.Header().Get("Content-Security-Policy"))
	}
}
