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

	// Ledger holds failures, devices, logins, sessions and habits. If it is nil, History is used,
	// provided that it is a Ledger too, as the included stores are. If there is no ledger and a
	// rule needs one, New returns an error. See [NewMemoryLedger].
	Ledger Ledger

	// LedgerRetention is how long logins, devices and habits are kept; zero means
	// 90 days. Devices are kept for longer if a rule trusts them for longer.
	LedgerRetention time.Duration

	// GuessKey is a secret of 16 bytes or more. [Evaluator.Try] hashes passwords with it, to notice
	// that a wrong one is being repeated. Give all replicas the same key. Nil means a random key,
	// and a repeated password then counts once in each process.
	GuessKey []byte

	// Model gives the score of [LoginRiskAtLeast]; nil means the built-in one.
	Model *Model

	// Normalize maps all spellings of a user ID or group name to one. Nil means [NormalizeID].
	// History is stored under its results, so changing it can separate users from their history. Do
	// not resolve aliases here, because it applies to groups too: dropping "@example.com" would
	// merge groups. Use UserDomains for that.
	Normalize func(name string) string

	// UserDomains are removed from user IDs. With CORP and corp.example, both CORP\ann and
	// ann@corp.example become ann, for the rules, the directory and the history. Other domains and
	// group names are not changed.
	UserDomains []string

	// Now is the clock for requests that have no time. Nil means [time.Now]. Only the in-memory
	// stores follow it. The others expire entries by the real time, so they keep nothing of a login
	// that is dated long ago. With Redis and PostgreSQL, the real time is used if this clock is
	// more than 30 minutes ahead.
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

// Update replaces the policy, the sources or the model while requests are running. Each decision
// uses either the old set or the new one, never a mixture, and stored data is kept. Update makes
// the same checks as [New], and changes nothing if it returns an error.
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

// Evaluate says what a login must do next. It records nothing, so it does not stop guessing. Call
// [Evaluator.Try] wherever a password or a code is checked.
//
// If a source fails or reaches the deadline of ctx, Evaluate returns a [Decision] that is Degraded,
// and no error. The error is a [*RequestError], or the error of ctx if that was cancelled or had
// ended before the call.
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

// Identify returns the normalised form of a user ID, under which the Evaluator knows all its
// spellings. The error is a [*RequestError].
func (e *Evaluator) Identify(userID string) (string, error) {
	user, err := e.current.Load().scheme.User(userID)
	if err != nil {
		return "", &RequestError{FieldUserID, err.Error()}
	}
	return user.ID, nil
}
