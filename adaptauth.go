package adaptauth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// Config is what an [Evaluator] is made from. Only the policy, and the sources
// that its rules read, are required.
type Config struct {
	Policy Policy

	Geo       GeoResolver
	Threats   ThreatFeed
	Directory Directory
	History   HistoryStore // nil means in memory, with the default limits

	// Ledger holds failures, devices and habits. Nil means the History, if that is
	// a Ledger too, as the included stores are. If it is not, and a rule needs
	// one, New asks for it: see [NewMemoryLedger].
	Ledger Ledger

	// LedgerRetention is how long logins, devices and habits are kept; zero means
	// 90 days. Devices are kept for longer if a rule trusts them for longer.
	LedgerRetention time.Duration

	// GuessKey is a secret of 16 bytes or more, with which [Evaluator.Try] sees that
	// a wrong password is repeated. Give replicas the same one. Nil means a random
	// one, and a repeated password then counts once for each process.
	GuessKey []byte

	// Model gives the score of [LoginRiskAtLeast]; nil means the built-in one.
	Model *Model

	// Normalize reduces the spellings of a user ID or group name to one; nil
	// means [NormalizeID]. History is stored under its results, so a change to
	// it can cut users off from their history. Do not resolve aliases here:
	// dropping "@example.com" would unite groups too.
	Normalize func(name string) string

	// UserDomains are dropped from user IDs. With CORP and corp.example, CORP\ann
	// and ann@corp.example are the user ann, to the rules, the directory and the
	// history alike. Other domains, and groups, are left alone.
	UserDomains []string

	// Now is the clock for requests that have no time; nil means [time.Now].
	// Only the in-memory stores follow it: the others expire entries by the
	// real time, and so keep nothing of a login that is dated long ago. With Redis
	// and PostgreSQL, a clock that is over 30 minutes ahead gives way to the real time.
	Now func() time.Time

	// Observer, if not nil, is told of every decision and of all that is recorded or erased.
	Observer Observer
}

// An Evaluator decides logins by a [Policy]. It is safe for concurrent use,
// starts no goroutine and needs no closing. Make one with [New].
type Evaluator struct {
	sealed
	sealedHost
	now      func() time.Time
	observer Observer
	guessKey []byte

	updating sync.Mutex
	current  atomic.Pointer[setup]
}

// sealed is how replay and the command reach the tree: see [policy.Inside].
type sealed = policy.Sealed[Request, Decision, Explanation]

// sealedHost is how package session reaches the ledger: see [sessions.HostOf].
type sealedHost = sessions.Sealed

// New returns an Evaluator. If the policy has faults or breaks its assertions, or a rule
// reads a source that is missing, the error is a [*PolicyError] that lists them all.
func New(cfg Config) (*Evaluator, error) {
	first, err := newSetup(cfg)
	if err != nil {
		return nil, fmt.Errorf("adaptauth: %w", err)
	}
	e := &Evaluator{now: cfg.Now, observer: cfg.Observer, guessKey: slices.Clone(cfg.GuessKey)}
	if len(e.guessKey) == 0 {
		e.guessKey = []byte(rand.Text())
	}
	if e.now == nil {
		e.now = time.Now
	}
	e.now = first.correcting(e.now)
	e.sealed = policy.Seal(policy.Internals[Request, Decision, Explanation]{
		Policy:  func() *policy.Policy { return &e.current.Load().program.Policy },
		Explain: e.explain,
		Rerun:   e.rerun,
	})
	e.sealedHost = sessions.Seal(sessionHost{e})
	e.current.Store(first)
	err = e.Update(Update{
		Policy: &cfg.Policy, Geo: cfg.Geo, Threats: cfg.Threats, Directory: cfg.Directory, Model: cfg.Model,
	})
	if err != nil {
		return nil, err
	}
	return e, nil
}

// An Update names what [Evaluator.Update] replaces. Nil fields stay as they are.
type Update struct {
	Policy    *Policy
	Geo       GeoResolver
	Threats   ThreatFeed
	Directory Directory
	Model     *Model
}

// Update replaces the policy, sources or model while requests run. Each decision
// sees all of the old or all of the new, and history stays. Update checks what
// [New] checks, and on an error changes nothing.
func (e *Evaluator) Update(u Update) error {
	e.updating.Lock()
	defer e.updating.Unlock()
	next := *e.current.Load()
	if u.Policy != nil {
		next.setPolicy(*u.Policy)
	}
	if u.Model != nil {
		next.model = *u.Model
	}
	if !absent.Is(u.Geo) {
		next.setGeo(u.Geo)
	}
	if !absent.Is(u.Threats) {
		next.threats = u.Threats
	}
	if !absent.Is(u.Directory) {
		if err := next.setDirectory(u.Directory); err != nil {
			return err
		}
	}
	if err := policyError(next.program.faults, next.gaps(refuse)); err != nil {
		return err
	}
	if u.Policy != nil || next.ground.Private != e.current.Load().ground.Private {
		if err := next.checkAssertions(e.now()); err != nil {
			return err
		}
	}
	e.current.Store(&next)
	return nil
}

// Evaluate says what a login does next. It records nothing, so it stops no
// guessing: where a password or a code is checked, call [Evaluator.Try].
//
// A source that fails or runs into the deadline of ctx is no error: it gives a
// [Decision] that is Degraded. The error is a [*RequestError], or that of a ctx
// which was cancelled or had ended before the call.
func (e *Evaluator) Evaluate(ctx context.Context, req Request) (Decision, error) {
	return e.evaluate(ctx, req, premise{}, nil)
}

// evaluate decides under a premise. If reasons is not nil, it is set to how each rule fared.
func (e *Evaluator) evaluate(ctx context.Context, req Request, p premise, reasons *[]RuleResult) (Decision, error) {
	if err := ctx.Err(); err != nil {
		return Decision{}, err
	}
	start := e.startTimer()
	s := e.current.Load()
	f, err := e.newFacts(ctx, s, req.asStep(), s.program.Needs&policy.NeedIP != 0)
	if err != nil {
		return Decision{}, err
	}
	defer f.release()
	f.parts = f.partsForRules()
	p.CaptchaPassed = req.CaptchaPassed
	var d Decision
	if reasons != nil {
		d, *reasons = decideWithReasons(f, p)
	} else {
		d = decide(f, p, nil)
	}
	if err := ctx.Err(); errors.Is(err, context.Canceled) {
		return Decision{}, err
	}
	e.reportDecision(f, Event{Decision: d}, start)
	return d, nil
}

// Identify returns the one ID under which the Evaluator knows every spelling of
// a user's. The error is a [*RequestError].
func (e *Evaluator) Identify(userID string) (string, error) {
	user, err := e.current.Load().scheme.User(userID)
	if err != nil {
		return "", &RequestError{FieldUserID, err.Error()}
	}
	return user.ID, nil
}
