package replay

import (
	"cmp"
	"context"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/useragent"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

func shownLogin(l *Login) page.Example {
	agent := useragent.Parse(l.UserAgent)
	words := slices.DeleteFunc([]string{agent.Browser, agent.System}, func(word string) bool { return word == "" })
	where := "line " + strconv.Itoa(l.Line)
	if l.File != "" {
		where = filepath.Base(l.File) + ":" + strconv.Itoa(l.Line)
	}
	return page.Example{
		Time: l.Time, Where: where, User: l.UserID, IP: l.IP, Succeeded: l.Succeeded, Interim: l.Interim,
		Agent: strings.Join(words, " on "),
	}
}

// shownDecisions has the second policy's verdict too, if that is another.
func shownDecisions(r *Result) page.Example {
	login := shownLogin(&r.Login)
	login.Verdict = shownVerdict(&r.Decision, r.Rules, r.AfterCaptcha)
	if !r.Changed() {
		return login
	}
	login.Against = new(shownVerdict(&r.Compared, r.ComparedRules, r.ComparedAfterCaptcha))
	if login.Verdict.Outcome == login.Against.Outcome && login.Verdict.Then == nil {
		login.Verdict.Next, login.Against.Next = nextStep(&r.Decision), nextStep(&r.Compared)
	}
	return login
}

func shownVerdict(d *adaptauth.Decision, rules []adaptauth.RuleResult, afterCaptcha *adaptauth.Explanation) page.Verdict {
	v := page.Verdict{Outcome: page.OutcomeOf(d), Rule: d.Rule, Evidence: evidenceOf(rules, d.Rule)}
	if afterCaptcha != nil {
		v.Then = new(shownVerdict(&afterCaptcha.Decision, afterCaptcha.Rules, nil))
	}
	return v
}

func nextStep(d *adaptauth.Decision) string { return cmp.Or(d.RedirectURL, string(d.SuggestedAction)) }

func evidenceOf(rules []adaptauth.RuleResult, name string) []string {
	for _, rule := range rules {
		if rule.Name == name {
			return rule.Evidence
		}
	}
	return nil
}

// placer returns a function that says where an address is, as far as geo knows. It may be nil.
func placer(ctx context.Context, geo adaptauth.GeoResolver) func(netip.Addr) string {
	return func(ip netip.Addr) string {
		ip = address.Client(ip)
		switch {
		case address.IsPrivate(ip):
			return "private"
		case absent.Is(geo) || address.IsPlaceless(ip):
			return ""
		}
		location, _ := geo.Locate(ctx, ip) // the place is only a label
		return strings.Trim(location.City+", "+string(location.Country), ", ")
	}
}
