package replay

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
)

// ahead holds the decisions of a log that has been decided person by person,
// until they are handed out in time order. Each takes 16 bytes.
type ahead struct {
	first, second []packed // by row

	mu       sync.Mutex
	verdicts []verdict
	solved   map[int][2]*packed // by row, what each policy decides after a CAPTCHA
}

type packed struct {
	retryAfter time.Duration
	verdict    uint32
	risk       adaptauth.LoginRisk
}

// A verdict is the part of a decision that many have in common, or why a login was refused.
type verdict struct {
	decision adaptauth.Decision
	refusal  error
}

// A verdictKey tells verdicts apart.
type verdictKey struct {
	status                       adaptauth.Status
	action                       adaptauth.SuggestedAction
	workflow                     adaptauth.Workflow
	rule, url, reported, trouble string
	captcha                      bool
}

// A packer is the visitor that fills in an ahead.
type packer struct {
	*decider
	ahead  *ahead
	result Result
	known  map[verdictKey]uint32

	lastKey verdictKey // most decisions are the same as the one before
	last    uint32
}

func (r *run) decideAhead(ctx context.Context) (*ahead, error) {
	a := &ahead{first: make([]packed, r.log.Len()), solved: map[int][2]*packed{}}
	if r.cfg.Compare != nil {
		a.second = make([]packed, r.log.Len())
	}
	var visitors []visitor
	for range visitorCount() {
		d, err := r.newDecider()
		if err != nil {
			return nil, err
		}
		visitors = append(visitors, &packer{decider: d, ahead: a, known: map[verdictKey]uint32{}})
	}
	isTangled := r.people.tangled(r.log, r.inOrder.trials())
	return a, newTour(r.log, r.people, isTangled).make(ctx, visitors, r.advance)
}

func (p *packer) visit(ctx context.Context, index int, login *Login) error {
	p.result.Login = *login
	err := p.decide(ctx, index, &p.result)
	if err != nil && !errors.As(err, new(*adaptauth.RequestError)) {
		return err
	}
	p.ahead.first[index] = p.pack(&p.result.Decision, err)
	if p.ahead.second != nil {
		p.ahead.second[index] = p.pack(&p.result.Compared, err)
	}
	if r := &p.result; err == nil && (r.AfterCaptcha != nil || r.ComparedAfterCaptcha != nil) {
		both := [2]*packed{p.packSolved(r.AfterCaptcha), p.packSolved(r.ComparedAfterCaptcha)}
		p.ahead.mu.Lock()
		defer p.ahead.mu.Unlock()
		p.ahead.solved[index] = both
	}
	return nil
}

func (p *packer) packSolved(x *adaptauth.Explanation) *packed {
	if x == nil {
		return nil
	}
	return new(p.pack(&x.Decision, nil))
}

func (p *packer) pack(d *adaptauth.Decision, refusal error) packed {
	key := verdictKey{
		status: d.Status, action: d.SuggestedAction, captcha: d.Captcha, workflow: d.Workflow,
		rule: d.Rule, url: d.RedirectURL, reported: strings.Join(d.Reported, "\x00"),
	}
	if refusal != nil {
		key = verdictKey{trouble: refusal.Error()}
	} else if d.Cause != nil {
		key.trouble = d.Cause.Error()
	}
	if key != p.lastKey {
		index, seen := p.known[key]
		if !seen {
			index = p.ahead.add(verdict{*d, refusal})
			p.known[key] = index
		}
		p.lastKey, p.last = key, index
	}
	return packed{d.RetryAfter, p.last, d.LoginRisk}
}

func (a *ahead) add(v verdict) uint32 {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.verdicts = append(a.verdicts, v)
	return uint32(len(a.verdicts) - 1)
}

// decide is [decider.decide], from memory.
func (a *ahead) decide(_ context.Context, index int, r *Result) error {
	if a.second != nil {
		a.unpack(a.second[index], &r.Compared)
	}
	a.unpack(a.first[index], &r.Decision)
	both := a.solved[index]
	r.AfterCaptcha, r.ComparedAfterCaptcha = a.unpackSolved(both[0]), a.unpackSolved(both[1])
	return a.verdicts[a.first[index].verdict].refusal
}

func (a *ahead) unpack(p packed, d *adaptauth.Decision) {
	*d = a.verdicts[p.verdict].decision
	d.RetryAfter, d.LoginRisk, d.Reported = p.retryAfter, p.risk, slices.Clone(d.Reported)
}

func (a *ahead) unpackSolved(p *packed) *adaptauth.Explanation {
	if p == nil {
		return nil
	}
	x := &adaptauth.Explanation{}
	a.unpack(*p, &x.Decision)
	return x
}
