package adaptauth

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Witness is an example login that the prover found. It has as few unusual facts as possible, and
// its outcome has been confirmed by the real decision code. Package adaptauthtest can print one as
// a test case.
type Witness struct{ sealedLogin }

type sealedLogin = prover.Sealed

// String describes the login in plain words. The wording can change, so do not parse it.
func (x Witness) String() string {
	if l := prover.Inside(x); l != nil {
		return safetext.Line(l.Words)
	}
	return ""
}

// MarshalText returns what String does.
func (x Witness) MarshalText() ([]byte, error) { return []byte(x.String()), nil }

// A Ruling is a policy's outcome for a [Witness], and the rule that decided.
type Ruling struct {
	Outcome LoginOutcome `json:"outcome"`
	Rule    string       `json:"rule"` // empty if no rule decided
}

func rulingOf(r prover.Ruling) Ruling { return Ruling{LoginOutcome(r.Outcome.String()), r.Rule} }

// words returns a phrase such as: is refused, by rule "embargo".
func (r Ruling) words(is string) string {
	fate := map[LoginOutcome]string{
		LoginNoSecondFactor: "let in with no second factor", LoginSecondFactor: "asked for a second factor",
		LoginCaptcha: "asked for a CAPTCHA", LoginRedirect: "redirected", LoginRefused: "refused",
	}[r.Outcome]
	if r.Rule == "" {
		return fmt.Sprintf("%s %s, since no rule decides", is, fate)
	}
	return fmt.Sprintf("%s %s, by rule %q", is, fate, r.Rule)
}

// subject sets a description of several parts off from the verb that follows it.
func (x Witness) subject() string {
	if strings.Contains(x.String(), ", ") {
		return x.String() + ","
	}
	return x.String()
}

// A Counterexample is a login that breaks an [Assertion].
type Counterexample struct {
	Assertion string
	Example   Witness
	Ruling    Ruling
}

// String describes the login, and what happens to it.
func (c Counterexample) String() string { return c.problem().String() }

func (c Counterexample) problem() Problem {
	return Problem{Assertion: c.Assertion, Message: "is broken: " + c.Example.subject() + " " + c.Ruling.words("is")}
}

// Prove returns a counter-example for each assertion of cfg.Policy that is false. If it returns
// none and no error, all the assertions are proved. It calls no source, so cfg needs none. The
// error is a [*PolicyError] if the policy has faults, or if the prover reached its limit on work
// before it could decide an assertion.
func Prove(cfg Config) ([]Counterexample, error) {
	s, now, err := setupForProof(cfg)
	if err != nil {
		return nil, err
	}
	broken, undecided := s.prove(now)
	return broken, policyError(undecided)
}

// A Difference is a kind of login whose outcome changes from one policy to another.
type Difference struct {
	Laxer   bool    `json:"laxer"` // these logins have less to do than before
	Example Witness `json:"example"`
	Before  Ruling  `json:"before"`
	After   Ruling  `json:"after"`

	// The logins of one Difference all have the outcomes in Before and After. In one of the two
	// policies, the same rule decides them all. In the other, further rules may decide some of
	// them, and these fields name those rules. Outages are left out, unless the example has one. An
	// empty name means that no rule decides.
	OthersBefore []string `json:"others_before,omitempty"`
	OthersAfter  []string `json:"others_after,omitempty"`
}

// String describes the example, and what happens to it after the change and before.
func (d Difference) String() string {
	text := fmt.Sprintf("%s %s; before, it %s", d.Example.subject(), d.After.words("is"), d.Before.words("was"))
	return text + otherRules("are now decided", d.OthersAfter) + otherRules("were decided", d.OthersBefore)
}

func otherRules(verb string, names []string) string {
	const most = 5
	var listed []string
	for i, name := range names {
		if i == most {
			listed = append(listed, strconv.Itoa(len(names)-most)+" more")
			break
		}
		listed = append(listed, cmp.Or(strings.TrimPrefix(strconv.Quote(name), `""`), "no rule"))
	}
	if listed == nil {
		return ""
	}
	return fmt.Sprintf(" (others of this kind %s by %s)", verb, strings.Join(listed, ", "))
}

// Diff compares an earlier policy with cfg.Policy, over every request from now on. Together, the
// differences cover every login whose [LoginOutcome] changes, and the laxer ones come first. Diff
// calls no source, and ignores assertions. It returns an error if the comparison exceeds the
// prover's limit on work.
func Diff(before Policy, cfg Config) ([]Difference, error) {
	s, now, err := setupForProof(cfg)
	if err != nil {
		return nil, err
	}
	earlier := compile(before, s.scheme)
	if err := policyError(earlier.faults); err != nil {
		return nil, err
	}
	changes, err := prover.Diff(&earlier.Policy, &s.program.Policy, s.setting(now))
	if err != nil {
		return nil, fmt.Errorf("adaptauth: %w", err)
	}
	differences := make([]Difference, len(changes))
	for i, c := range changes {
		differences[i] = Difference{c.Laxer(), Witness{prover.Seal(c.Login)}, rulingOf(c.Before), rulingOf(c.After), c.OthersBefore, c.OthersAfter}
	}
	return differences, nil
}

// setupForProof takes from a Config only how names are spelled, the clock, and whether private addresses are located.
func setupForProof(cfg Config) (s *setup, now time.Time, err error) {
	s, err = newSetup(Config{Normalize: cfg.Normalize, UserDomains: cfg.UserDomains})
	if err != nil {
		return nil, now, fmt.Errorf("adaptauth: %w", err)
	}
	s.setPolicy(cfg.Policy)
	if !absent.Is(cfg.Geo) {
		s.setGeo(cfg.Geo)
	}
	if now = time.Now(); cfg.Now != nil {
		now = cfg.Now()
	}
	return s, now, policyError(s.program.faults)
}

func (s *setup) setting(now time.Time) prover.Setting {
	return prover.Setting{Now: now, LocatesPrivate: s.ground.Private, Stage: func(p *policy.Policy, l *prover.Login) (policy.World, error) {
		return s.stageLogin(p, l, now)
	}}
}

func (s *setup) prove(now time.Time) (broken []Counterexample, undecided []Problem) {
	for _, f := range prover.Prove(&s.program.Policy, s.setting(now)) {
		if f.Err != nil {
			undecided = append(undecided, Problem{Assertion: f.Assertion, Message: safetext.Line(f.Err.Error())})
		} else {
			broken = append(broken, Counterexample{f.Assertion, Witness{prover.Seal(f.Login)}, rulingOf(f.Ruling)})
		}
	}
	return broken, undecided
}

// checkAssertions returns a [*PolicyError] unless all are proved.
func (s *setup) checkAssertions(now time.Time) error {
	broken, undecided := s.prove(now)
	var problems []Problem
	for _, c := range broken {
		problem := c.problem()
		if s.program.source.Disabled {
			problem.Message += "; a disabled policy must keep its assertions too, so take this one out"
		}
		problems = append(problems, problem)
	}
	return policyError(problems, undecided)
}

// stageLogin makes a request of an example, with sources that say what the example has.
func (s *setup) stageLogin(p *policy.Policy, l *prover.Login, now time.Time) (policy.World, error) {
	stage := *s
	stage.program = &program{Policy: *p}
	stage.geo = GeoResolverFunc(func(_ context.Context, ip netip.Addr) (Location, error) {
		if ip != p.InternalIP || ip == l.IP {
			ip = netip.Addr{}
		}
		place := l.Places[ip]
		return Location{
			Country: CountryCode(place.Country), Region: RegionCode(place.Region), Subregion: RegionCode(place.Subregion),
			Continent: ContinentCode(place.Continent), ASN: place.ASN(),
		}, nil
	})
	stage.threats = ThreatFeedFunc(func(context.Context, netip.Addr) (Threat, error) {
		return Threat{Level: ThreatLevel(l.ThreatLevel), Categories: prover.Retype[Category](l.Categories)}, nil
	})
	req := Request{
		UserID: cmp.Or(l.User, "user"), IP: l.IP, Time: cmp.Or(l.Time, now), Method: Method(l.Method), Application: l.Application,
		Profile: &Profile{Found: !l.NotFound, Groups: l.Groups, Attributes: l.Attributes}, Sending: l.Sending,
	}
	if l.Risk != nil {
		req.Profile.Risk = Score(*l.Risk)
	}
	if l.Nameless {
		req.UserID = ""
	}
	f, err := new(Evaluator).newFacts(context.Background(), &stage, req, true)
	if err != nil {
		return nil, err
	}
	// These are set late, since some may be another policy's, and so not declared.
	f.req.Facts = &Facts{prover.Rekey[FactName](l.Numbers), prover.Rekey[FactName](l.Booleans), prover.Rekey[FactName](l.Texts)}
	return f, nil
}
