package replay_test

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/replay"
)

func pageOf(t *testing.T, text string, cfg replay.Config) string {
	t.Helper()
	var page strings.Builder
	var done, total int64
	cfg.HTML, cfg.Progress = &page, func(d, t int64) { done, total = d, t }
	_, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
	require.NoError(t, err)
	assert.Positive(t, done)
	assert.Equal(t, total, done)
	return page.String()
}

var tags = regexp.MustCompile(`<[^>]*>`)

// words returns what a reader sees of a page.
func words(page string) string {
	_, body, _ := strings.Cut(page, "<body>")
	return html.UnescapeString(strings.Join(strings.Fields(tags.ReplaceAllString(body, " ")), " "))
}

func TestThePageShowsWhatHappened(t *testing.T) {
	text := tell("time,user,ip,success\n", "%[5]d,%[2]s,%[3]s,%[4]t\n") + "9999999999,late,::1,true\n"
	for i := range 8 {
		text += fmt.Sprintf("%d,eve,2001:db8::%d,false\n", 1_000_001_000+60*i, i)
		text += fmt.Sprintf("%d,u%d,192.0.2.9,false\n", 1_000_001_000+60*i+i/7*601, i)
	}
	cfg := config()
	cfg.Base.Policy.Rules = append(cfg.Base.Policy.Rules, guessing(6))
	cfg.Compare = new(travelPolicy(adaptauth.StepUp))
	page := pageOf(t, text, cfg)
	for _, want := range []string{
		"21 logins by 2 users and 9 unknown names",
		"25.0% stopped of 4 successful logins 1 login, 1 user",
		"17.6% stopped of 17 failed logins 3 logins",
		"That hurts 1 of 2 users. stopped 1 continued 3",
		"Users 1 1 1 100% Unknown names which never logged in 9 16 2 12.5%",
		"travel stopped 1 1 25.0% 1 5.9%",
		"stopped → stepped up 1 1 25.0% 1 5.9%",
		"stopped guessing: 6 failures from unfamiliar networks in 60 min second policy continued",
		"198.18.7.1 Sydney, AU 3 1 0",
		"From one address 2 bursts",
		"2001:db8::/64 2001-09-09 02:03, for 7 min 1 8 25.0%",
		"192.0.2.9 2001-09-09 02:03, for 6 min 7 7 0%",
		"Against one name 1 burst",
		"the 2 successful and 1 failed logins that have a score",
		"ZOË from 198.18.7.1 failed · 2001-09-09 01:48:00 · line 3 stopped GB to AU, 16,9",
		"line 4 report only: stepped up AU is new",
		"line 7: the time is in the year 2286",
	} {
		assert.Contains(t, words(page), want)
	}
	assert.NotContains(t, page, "ZgotmplZ", "html/template refused a value")
}

func TestThePageIsTheSameInWhateverOrderLoginsAreDecided(t *testing.T) {
	cfg := replay.Config{Base: adaptauth.Config{Geo: fake.DefaultPlaces(), Policy: policyOf(
		guessing(2), adaptauth.Rule{When: adaptauth.LoginRiskAtLeast(50), Then: adaptauth.StepUp},
	)}}
	text := busyLog(1000)
	byPerson := pageOf(t, text, cfg)
	cfg.Evidence = true
	assert.Equal(t, byPerson, pageOf(t, text, cfg))

	cfg.Base.Policy.Rules = cfg.Base.Policy.Rules[1:]
	challenged := 0
	cfg.Each = func(r replay.Result) error {
		if r.Succeeded && r.Decision.Status == adaptauth.StatusTwoFactor {
			challenged++
		}
		return nil
	}
	page := words(pageOf(t, text, cfg))
	assert.Contains(t, page, fmt.Sprintf("Failed logins 50 %d ", challenged))
}

func TestTextFromTheLogStaysText(t *testing.T) {
	const markup = `</style></title><script>alert(1)</script><img src=//example.com/x>'`
	text := "time,user,ip,success,application,user_agent,event\n" + markup + ",a,::1,true,a,a,a\n"
	for i := range 6 {
		text += fmt.Sprintf("%d,%s\u202e,::1,false,%[2]s,%[2]s,%[2]s%d\n", 1_000_000_000+i, markup, i)
	}
	rule := adaptauth.Rule{Name: markup, When: adaptauth.Not(adaptauth.Application("x")), Then: adaptauth.StepUp}
	page := pageOf(t, text, replay.Config{Base: adaptauth.Config{Policy: policyOf(rule)}, Compare: new(policyOf())})
	assert.Contains(t, words(page), markup+`\u202e`)
	for _, banned := range []string{"<script", "<img", "\u202e", "http:", "https:", "url(", "@import"} {
		assert.NotContains(t, page, banned)
	}
}
