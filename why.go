package adaptauth

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/devices"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A Diagnosis says which rules keep a user out, for each client that she may be using. It names
// rules, so show it to the help desk, and not to the user.
type Diagnosis struct {
	// Ways has her devices, then her networks, and last a stranger.
	Ways []Way

	// AttackSince is when the attack on the whole site began. It is zero if there
	// is none, or if the policy has no [UnderAttack].
	AttackSince time.Time

	// Failed lists the sources that failed while the rules were tried. The ways then show what
	// happens during that outage. More barriers may appear when the source is back.
	Failed []Source
}

// A Way is one client that a user could log in with.
type Way struct {
	Kind   WayKind
	Device DeviceID // for WayDevice

	// IP is the address that was assumed. It is zero for a stranger whose address was not given,
	// and the rules on addresses, locations and threats are then left out.
	IP netip.Addr

	// Barriers are the rules that turn this client away, in the policy's order. If there are none,
	// it can log in.
	Barriers []Barrier

	// NeedsSecondFactor says that a right password would not be enough.
	NeedsSecondFactor bool
}

// A WayKind says what kind of client a [Way] is.
type WayKind string

// The kinds of way.
const (
	WayDevice   WayKind = "device"   // one of the user's devices
	WayNetwork  WayKind = "network"  // an unknown device on one of her networks
	WayStranger WayKind = "stranger" // an unknown device anywhere else
)

// A Barrier is a rule that refuses a login, redirects it, or asks it for a CAPTCHA.
type Barrier struct {
	Rule     string // empty for [Policy.Otherwise]
	Then     Action
	Methods  []Method // the methods that it stops
	Evidence []string

	// Until is when the barrier ends, if there are no more failures. It is zero if waiting does not
	// help.
	Until time.Time
}

// Why explains why a user cannot log in, and needs only her ID. If ip is valid, her devices are
// assumed to be at that address. Otherwise each is assumed to be at the address of its last login.
//
// It tries every method that the policy names or that she has used. It records nothing, and does
// not call the observer. The error is a [*RequestError], or a [*SourceError] if a store failed.
func (e *Evaluator) Why(ctx context.Context, userID string, ip netip.Addr) (Diagnosis, error) {
	s, now := e.current.Load(), e.now()
	f, err := e.newFacts(ctx, s, Request{UserID: userID, IP: ip}, false)
	if err != nil {
		return Diagnosis{}, err
	}
	defer f.release()
	past, err := f.history()
	if err != nil {
		return Diagnosis{}, err
	}
	stored, pages, err := f.readActivity()
	if err != nil {
		return Diagnosis{}, err
	}
	var d Diagnosis
	if f.parts.needs = policy.NeedSite; f.watchesSite() {
		site, _ := f.site() // the ledger has just answered
		d.AttackSince = site.Since
	}
	checked, sent := counts.MethodsTried(f.attempt(), pages)
	methods := methodsOf(s.program, &stored, slices.Concat(checked, sent))
	for _, c := range clientsOf(stored.Devices, past, f.req.IP) {
		for _, method := range methods {
			req := Request{UserID: userID, IP: cmp.Or(c.IP, placeless), Time: now, Method: method, Sending: slices.Contains(sent, string(method))}
			if err := c.try(ctx, e, s, req); err != nil {
				return Diagnosis{}, err
			}
		}
		d.Ways, d.Failed = append(d.Ways, c.Way), appendNew(d.Failed, c.failed...)
	}
	return d, nil
}

// placeless stands for an address that was not given. It is set aside for documentation, so nobody has failed from it.
var placeless = netip.MustParseAddr("2001:db8:ffff:ffff::1")

func methodsOf(p *program, stored *devices.Activity, tried []string) []Method {
	names := slices.Concat([]string{string(MethodPassword), string(MethodCode)}, tried)
	for leaf := range p.Leaves() {
		if listed, ok := leaf.(*policy.Method); ok {
			names = append(names, slices.Sorted(maps.Keys(listed.Methods))...)
		}
	}
	for _, entry := range slices.Concat(stored.Logins, stored.Failures) {
		names = append(names, entry.Method)
	}
	var methods []Method
	for _, name := range names {
		methods = appendNew(methods, cmp.Or(Method(name), MethodPassword))
	}
	return methods
}

// A client is a Way, and the digests of the token and the key that it would bring.
type client struct {
	Way
	token  layout.Device
	key    layout.Binding
	failed []Source
}

func clientsOf(known []devices.Device, past []Access, given netip.Addr) (clients []*client) {
	for _, d := range known {
		way := Way{Kind: WayDevice, Device: DeviceID(d.Last.DeviceID().ID()), IP: cmp.Or(given, d.Last.IP)}
		clients = append(clients, &client{Way: way, token: d.Last.Device, key: d.Last.Binding})
	}
	if hasNetwork(past, given) {
		past, given = slices.Concat([]Access{{IP: given}}, past), netip.Addr{}
	}
	for i, access := range past {
		if !slices.ContainsFunc(past[:i], func(a Access) bool { return address.SameNetwork(a.IP, access.IP) }) {
			clients = append(clients, &client{Way: Way{Kind: WayNetwork, IP: access.IP}})
		}
	}
	return append(clients, &client{Way: Way{Kind: WayStranger, IP: given}})
}

// try adds the barriers that one method meets. The first rule that fires hides those
// below it, so each barrier is taken out of the policy in turn, until none is left.
func (c *client) try(ctx context.Context, e *Evaluator, s *setup, req Request) error {
	f, err := e.newFacts(ctx, s, req, true)
	if err != nil {
		return err
	}
	defer f.release()
	f.parts = f.partsForRules().and(parts{history: true})
	if c.Kind == WayDevice { // only the digest of its token is known
		f.req.Device = string(c.Device)
		f.attempt().Device, f.attempt().Binding = c.token, c.key
	}
	left := policy.Policy{Rules: slices.Clone(s.program.Rules), Otherwise: s.program.Otherwise}
	if !c.IP.IsValid() {
		left.Rules = slices.DeleteFunc(left.Rules, (*policy.Rule).ReadsAddress)
	}
	for {
		t := &trace{f: f}
		verdict := left.Decide(f, req.Time, premise{}, t).Verdict
		for _, failure := range f.failures {
			c.failed = appendNew(c.failed, failure.Source)
		}
		if !verdict.Action.TurnsAway() {
			c.NeedsSecondFactor = c.NeedsSecondFactor || req.Method.isPassword() && s.program.decision(verdict).NeedsSecondFactor()
			return ctx.Err()
		}
		barrier := Barrier{Rule: verdict.Rule, Then: Action(verdict.Action.String())}
		at := slices.IndexFunc(left.Rules, func(r *policy.Rule) bool { return r.Name == verdict.Rule })
		if at < 0 {
			c.add(barrier, req.Method)
			return ctx.Err()
		}
		barrier.Evidence, barrier.Until = t.results[at].Evidence, endOf(f, left.Rules[at])
		c.add(barrier, req.Method)
		left.Rules = slices.Delete(left.Rules, at, at+1)
	}
}

// endOf returns when a rule stops turning the request away, or zero.
func endOf(f *facts, r *policy.Rule) time.Time {
	if !f.view.isRead {
		return r.Until
	}
	wait := retryAfter(f, &policy.Policy{Rules: []*policy.Rule{r}, Otherwise: policy.Verdict{Action: policy.Continue}}, premise{})
	if end := f.req.Time.Add(wait); wait > 0 && !r.HasLapsed(end) {
		return end
	}
	return r.Until
}

// add lists a barrier once for all the methods that meet it alike.
func (c *client) add(b Barrier, method Method) {
	b.Evidence = slices.DeleteFunc(b.Evidence, func(text string) bool {
		return strings.HasPrefix(text, "method "+string(method)+" is ") || strings.HasSuffix(text, "thing is being sent")
	})
	at := slices.IndexFunc(c.Barriers, func(other Barrier) bool {
		return other.Rule == b.Rule && other.Until.Equal(b.Until) && slices.Equal(other.Evidence, b.Evidence)
	})
	if at < 0 {
		at, c.Barriers = len(c.Barriers), append(c.Barriers, b)
	}
	c.Barriers[at].Methods = append(c.Barriers[at].Methods, method)
}
