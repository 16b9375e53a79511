package adaptauthtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// A Login is an earlier login, which succeeded unless Failed, Sent or Unfinished is set. It is
// recorded and counts as an attempt, even if the policy would have refused it.
type Login struct {
	From Address
	Ago  time.Duration

	UserAgent, Device string
	SecondFactor      bool
	Method            adaptauth.Method

	Failed int // how many times the password or the code was wrong
	Sent   int // how many texts or mails were sent, with nothing checked

	// Unfinished says that its first factor was right, and that it never gave the second.
	Unfinished bool

	// Disowned says that the user disowned it at once.
	Disowned bool

	// OtherUsers, if not zero, makes this the login of that many other users, instead of the case's
	// user.
	OtherUsers int

	// Scattered gives each of those other users its own network, instead of From.
	Scattered bool
}

// The botnet is many times the least that is noticed.
const (
	bots       = 250
	attackAgo  = time.Minute
	betweenTwo = 100 * time.Millisecond
)

// playPast records, oldest first, all that happened before the request.
func (c Case) playPast(ctx context.Context, ev *adaptauth.Evaluator, cfg adaptauth.Config, req adaptauth.Request) error {
	type happening struct {
		ago  time.Duration
		play func() error
	}
	var past []happening
	for _, l := range c.Earlier {
		past = append(past, happening{l.Ago, func() error { return c.record(ctx, ev, cfg, l, req) }})
	}
	if c.UnderAttack && !slices.Contains(c.Down, adaptauth.SourceLedger) {
		past = append(past, happening{attackAgo, func() error { return attack(ctx, cfg.Ledger, req.Time.Add(-attackAgo)) }})
	}
	slices.SortStableFunc(past, func(a, b happening) int { return cmp.Compare(b.ago, a.ago) })
	for _, h := range past {
		if err := h.play(); err != nil {
			return err
		}
	}
	return nil
}

func (c Case) record(
	ctx context.Context, ev *adaptauth.Evaluator, cfg adaptauth.Config, l Login, later adaptauth.Request,
) (err error) {
	if l.Failed > 0 && l.Sent > 0 {
		return errors.New("an earlier login can have Failed or Sent, and not both")
	}
	if (l.Unfinished || l.Disowned) && (l.Failed > 0 || l.Sent > 0 || l.OtherUsers > 0) || l.Unfinished && (l.Disowned || l.SecondFactor) {
		return errors.New("an earlier login that is Unfinished or Disowned can have nothing else that says how it ended")
	}
	req := adaptauth.Request{
		UserID: later.UserID, Time: later.Time.Add(-l.Ago),
		UserAgent: l.UserAgent, Device: l.Device, SecondFactor: l.SecondFactor, Method: l.Method,
		Sending: l.Sent > 0 && cmp.Or(l.Method, adaptauth.MethodPassword) != adaptauth.MethodPassword,
	}
	req.IP, err = l.From.parse()
	if err != nil {
		return err
	}
	if l.Unfinished || l.Disowned {
		if err := expose(ctx, cfg, l, req); err != nil && c.isUnplanned(err) {
			return err
		}
		return nil
	}
	var each []adaptauth.Request
	for other := range max(l.OtherUsers, 1) {
		if l.OtherUsers > 0 {
			req.UserID = fmt.Sprint("other user ", other+1)
		}
		if l.Scattered { // 3fff::/20 is set aside for documentation
			req.IP = netip.AddrFrom16([16]byte{0x3f, 0xff, byte(other >> 16 & 15), byte(other >> 8), byte(other), 15: 1})
		}
		each = append(each, slices.Repeat([]adaptauth.Request{req}, max(l.Failed, l.Sent, 1))...)
	}
	if err := countAttempts(ctx, ev, cfg.Policy, each); err != nil || l.Sent > 0 {
		return err
	}
	record := ev.RecordAccess
	if l.Failed > 0 {
		record = ev.RecordFailure
	}
	for _, req := range each {
		if err := record(ctx, req); err != nil && c.isUnplanned(err) {
			return err
		}
	}
	return nil
}

// expose plays a login that is left unfinished or is disowned, on a replica that allows it and whose clock is at its time.
func expose(ctx context.Context, cfg adaptauth.Config, l Login, req adaptauth.Request) error {
	cfg.Observer, cfg.Now = nil, func() time.Time { return req.Time }
	cfg.Policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, Rules: []adaptauth.Rule{
		{When: adaptauth.Exposed(400 * 24 * time.Hour), Then: adaptauth.StepUp},
	}}
	replica, err := adaptauth.New(cfg)
	if err != nil {
		return err
	}
	result, err := replica.Try(ctx, req, adaptauth.Step{
		Check:             func(context.Context) (bool, error) { return true, nil },
		NeedsSecondFactor: func(context.Context, adaptauth.Decision) (bool, error) { return l.Unfinished, nil },
	})
	if err == nil && l.Disowned {
		_, err = replica.Disown(ctx, req.UserID, result.Login.ID)
	}
	return err
}

// countAttempts makes them while the rules only report, since one that is turned away does not count.
func countAttempts(ctx context.Context, ev *adaptauth.Evaluator, policy adaptauth.Policy, each []adaptauth.Request) error {
	if !slices.Contains(ev.Conditions(), "attempts") {
		return nil
	}
	lenient := policy
	lenient.Rules, lenient.Otherwise = slices.Clone(policy.Rules), adaptauth.Continue
	for i := range lenient.Rules {
		lenient.Rules[i].ReportOnly = true
	}
	if err := ev.Update(adaptauth.Update{Policy: &lenient}); err != nil {
		return err
	}
	for _, req := range each {
		if _, err := ev.Begin(ctx, req); err != nil {
			return err
		}
		_ = ev.Release(ctx, req) // a ledger that is down has made no reservation
	}
	return ev.Update(adaptauth.Update{Policy: &policy})
}

// attack has each bot fail once, for a user and from an address of its own, on a replica that shares the ledger.
func attack(ctx context.Context, ledger adaptauth.Ledger, start time.Time) error {
	replica, err := adaptauth.New(adaptauth.Config{Ledger: ledger, Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernamePassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.UnderAttack(), Then: adaptauth.StepUp}},
	}})
	if err != nil {
		return err
	}
	for n := range byte(bots) {
		err := replica.RecordFailure(ctx, adaptauth.Request{
			UserID: fmt.Sprint("stuffed user ", n), IP: netip.AddrFrom4([4]byte{198, 19, n, 1}),
			Time: start.Add(time.Duration(n) * betweenTwo),
		})
		if err != nil {
			return err
		}
	}
	return nil
}
