package shield

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth/ledger"
)

const (
	// The breaker opens after tripAfter calls in a row have each waited at least longWait and then
	// failed. A store that fails quickly keeps nobody waiting, so it is called every time.
	tripAfter, longWait = 3, 400 * time.Millisecond

	// While the breaker is open, one call in each such interval probes whether the store is back.
	probeEvery = time.Second

	// A probe has a short timeout, because a login waits for it. Every eighth probe gets the
	// caller's full time, so that a store which has come back slower is noticed too.
	probeTimeout, patientProbeEvery = 150 * time.Millisecond, 8
)

// ErrHanging means that a call was not made, because the store has not answered the ones before it.
var ErrHanging = errors.New("it was not asked, because it has stopped answering")

// A Breaker is a circuit breaker. It fails calls at once while a store hangs, so that logins do not
// each wait for a timeout. The zero value is ready to use, and a nil Breaker lets every call
// through.
type Breaker struct {
	mu        sync.Mutex
	hung      int       // calls in a row
	nextProbe time.Time // zero while a probe is under way
	probes    int
}

// Call makes a call to the store, or returns [ErrHanging] if the breaker is open.
func (b *Breaker) Call(ctx context.Context, call func(context.Context) error) (err error) {
	if b == nil {
		return call(ctx)
	}
	isProbe, isPatient, ok := b.admit()
	if !ok {
		return ErrHanging
	}
	if isProbe && !isPatient {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, probeTimeout)
		defer cancel()
	}
	began, hasEnded := time.Now(), false
	defer func() { b.note(isProbe, !hasEnded || err != nil, time.Since(began), ctx.Err() != nil) }() // after a panic too
	err, hasEnded = call(ctx), true
	return err
}

func (b *Breaker) admit() (isProbe, isPatient, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.hung < tripAfter {
		return false, false, true
	}
	if b.nextProbe.IsZero() || time.Now().Before(b.nextProbe) {
		return false, false, false
	}
	b.nextProbe = time.Time{}
	b.probes++
	return true, b.probes%patientProbeEvery == 0, true
}

func (b *Breaker) note(isProbe, failed bool, took time.Duration, wasCutShort bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case !failed, isProbe && !wasCutShort && took < probeTimeout/2: // a quick error shows that the store no longer hangs
		b.hung, b.probes = 0, 0
	case isProbe:
		b.nextProbe = time.Now().Add(probeEvery)
	case took >= longWait:
		if b.hung++; b.hung == tripAfter {
			b.nextProbe = time.Now().Add(probeEvery)
		}
	}
}

// guarded is a ledger behind a breaker.
type guarded struct {
	ledger  ledger.Ledger
	breaker *Breaker
}

func (g guarded) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	return g.breaker.Call(ctx, func(ctx context.Context) error { return g.ledger.Apply(ctx, now, ops) })
}
