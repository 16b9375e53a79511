package replay_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

// A diary writes a log in which a second passes between logins.
type diary struct {
	rows    []string
	seconds int
}

const home, away = "198.18.1.1", "198.18.7.1"

func (d *diary) add(user, ip, device string, ok bool) *diary {
	d.seconds++
	d.rows = append(d.rows, fmt.Sprintf("%d,%s,%s,%s,%t\n", 1_000_000_000+d.seconds, user, ip, device, ok))
	return d
}

func (d *diary) in(user, ip string) *diary { return d.add(user, ip, "", true) }

// fail puts each failure's number in place of a # in the user or the address.
func (d *diary) fail(times int, user, ip string) *diary {
	for i := range times {
		numbered := strings.NewReplacer("#", fmt.Sprint(i))
		d.add(numbered.Replace(user), numbered.Replace(ip), "", false)
	}
	return d
}

func (d *diary) wait(seconds int) *diary {
	d.seconds += seconds
	return d
}

func (d *diary) String() string { return "time,user,ip,device,success\n" + strings.Join(d.rows, "") }

// answered returns the report with single spaces, and the break-ins that Each was given.
func answered(t *testing.T, text string, rules ...adaptauth.Rule) (report string, breakIns []replay.BreakIn) {
	t.Helper()
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf(rules...)}, Each: func(r replay.Result) error {
		if r.BreakIn != nil {
			breakIns = append(breakIns, *r.BreakIn)
		}
		return nil
	}}
	whole, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
	require.NoError(t, err)
	return regexp.MustCompile(" +").ReplaceAllString(whole.String(), " "), breakIns
}

func TestWhatLooksLikeABreakIn(t *testing.T) {
	ann := func() *diary { return new(diary).add("ann", home, "token-of-the-laptop", true) }
	sign := func(sign replay.Sign, failures, names, addresses int) []replay.BreakIn {
		return []replay.BreakIn{{Sign: sign, Failures: failures, Names: names, Addresses: addresses}}
	}
	guessed := sign(replay.SignGuessed, 10, 1, 1)
	office := ann().fail(12, "u#", away)
	for i := range 5 {
		office.in(fmt.Sprint("u", i), away)
	}
	for name, c := range map[string]struct {
		log  *diary
		want []replay.BreakIn
	}{
		"guessing":                     {ann().fail(10, "ann", away).in("ANN", away), guessed},
		"she forgets her password":     {ann().fail(10, "ann", home).in("ann", home), nil},
		"a machine on her network":     {ann().fail(100, "ann", home).in("ann", home), sign(replay.SignGuessed, 100, 1, 1)},
		"from all over a /64":          {ann().fail(10, "ann", "2001:db8::#").in("ann", "2001:db8::ff"), guessed},
		"while she logs in":            {ann().fail(5, "ann", away).in("ann", home).fail(5, "ann", away).in("ann", away), guessed},
		"only the first login after":   {ann().fail(10, "ann", away).in("ann", away).in("ann", away), guessed},
		"typing mistakes":              {ann().fail(9, "ann", away).in("ann", away), nil},
		"mistakes at every login":      {ann().fail(6, "ann", home).in("ann", home).fail(6, "ann", home).in("ann", home), nil},
		"long after":                   {ann().fail(10, "ann", away).wait(3600).in("ann", away), nil},
		"her own device":               {ann().fail(50, "ann", away).add("ann", away, "token-of-the-laptop", true), nil},
		"a device that only failed":    {ann().fail(9, "ann", away).add("ann", away, "t0ken", false).add("ann", away, "t0ken", true), guessed},
		"she logs in during an attack": {ann().fail(50, "ann", "203.0.#.1").in("ann", home), nil},
		"many guessers":                {ann().fail(10, "ann", "203.0.#.1").in("ann", away), sign(replay.SignDistributed, 10, 1, 10)},
		"spraying":                     {ann().fail(10, "u#", away).in("ann", away), sign(replay.SignSprayed, 10, 10, 1)},
		"a sprayer's early luck":       {ann().fail(1, "x", away).in("ann", away).wait(7200).fail(10, "u#", away), sign(replay.SignSprayed, 11, 11, 1)},
		"a sprayer on her network":     {ann().fail(10, "u#", home).in("ann", home), nil},
		"an office":                    {office, nil},
	} {
		_, got := answered(t, c.log.String())
		assert.Equal(t, c.want, got, name)
	}
}

func TestTheReportAnswersInOrder(t *testing.T) {
	log := new(diary).in("ann", home).in("bob", home).fail(12, "ann", away).in("ann", away).
		fail(6, "root", "203.0.113.1").fail(3, "bob", home).in("bob", home)
	report, _ := answered(t, log.String(), guessing(3))
	rest := report
	for _, want := range []string{
		"25 logins by 2 users and 1 unknown name,",
		"Look first: 1 successful login looks like a break-in.\nIt is ann from 198.18.7.1 (line 16)",
		"1. Which real users would it have hurt?\nOf 4 successful logins, 2 (50.0%) would have been stopped and none stepped up.",
		"Leaving aside 1 likely break-in, that hurts 1 of 2 users.",
		"LAST BY\nbob 2 1 0 guessing\n\n",
		"2. Which attacks would it have stopped?\nOf 21 failed logins, 12 (57.1%) would",
		"users 2 15 9 60.0%\nunknown names 1 6 3 50.0%",
		"2 bursts with 18 failed logins",
		"root (unknown name) ",
		"3. Which successful logins look like break-ins?",
		"failed 12 times against this user: stopped (guessing)",
		"guessing stopped 2 2 50.0% 12 57.1%",
	} {
		_, after, found := strings.Cut(rest, want)
		require.True(t, found, "no %q in its place in\n%s", want, report)
		rest = after
	}
}

func TestAnOwnerWhoFailsAtHomeIsHurtAndNoBreakIn(t *testing.T) {
	report, _ := answered(t, new(diary).in("ann", home).fail(10, "ann", home).in("ann", home).String(), guessing(10))
	assert.Contains(t, report, "That hurts 1 of 1 user.")
	assert.Contains(t, report, "ann 2 1 0 guessing")
	assert.NotContains(t, report, "Look first")
}

func TestOnlyARuleOnNewcomersIsPutDownToALackOfHistory(t *testing.T) {
	leavers := adaptauth.Rule{Name: "leavers", When: adaptauth.User("jdoe"), Then: adaptauth.HardStop}
	newcomers := adaptauth.Rule{When: adaptauth.NoHistory(), Then: adaptauth.StepUp}
	report, _ := answered(t, new(diary).in("jdoe", home).in("ann", home).String(), leavers, newcomers)
	assert.Contains(t, report, "That hurts 2 of 2 users.\nIt hurts 1 of them only at their first login")
}

func TestMistakesThatEndInASuccessAreNoBurst(t *testing.T) {
	report, _ := answered(t, new(diary).fail(9, "ann", home).in("ann", home).String())
	assert.NotContains(t, report, "1 burst")

	report, _ = answered(t, new(diary).fail(9, "u#", home).in("u1", home).String())
	assert.Contains(t, report, "1 burst with 9 failed logins")
}

func TestOneSprayerDoesNotFillTheList(t *testing.T) {
	log := new(diary).fail(100, "u#", away).fail(10, "u#", home).in("bob", home)
	for i := range 20 {
		log.in(fmt.Sprint("victim", i), away)
	}
	report, breakIns := answered(t, log.String())
	assert.Len(t, breakIns, 21)
	assert.Contains(t, report, "bob from "+home)
	assert.Contains(t, report, "and 17 more;")
}

func TestEventsThatWereLeftOutAreListedByKind(t *testing.T) {
	const text = "time,user,ip,event\n1000000000,ann,::1,signin\n1000000001,ann,::1,signout\n1000000002,ann,::1,signout\n"
	var page strings.Builder
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf()}, HTML: &page}
	report, err := replay.Run(t.Context(), read(t, text, replay.Format{Events: "signin"}), cfg)
	require.NoError(t, err)
	assert.Regexp(t, `LEFT OUT +EVENTS\nsignout +2$`, report.String())
	assert.Contains(t, words(page.String()), "Kind Events signout 2")
}

func TestAnEmptyReportCanBePrinted(t *testing.T) {
	assert.Contains(t, new(replay.Report).String(), "0 logins")
}

func TestTheBreakInOfARealLogComesFirst(t *testing.T) {
	text := testkit.Read(t, testkit.RealData(t, "logins/sshd-auth.log"))
	report, breakIns := answered(t, string(text), guessing(10))
	assert.Len(t, breakIns, 1)
	head, _, _ := strings.Cut(report, "1. Which")
	assert.Contains(t, head, "(line 3180): its address had just failed 147 times")
}
