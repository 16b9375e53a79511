package main

import (
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"maps"
	"math/big"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
)

// A ticketID is a secret that stands for a user for a while.
type ticketID string

type ticket struct {
	user    string
	code    string            // while she owes one
	login   adaptauth.LoginID // once she has signed in
	expires time.Time
}

// tickets stands in for your store of sessions.
type tickets struct {
	life time.Duration
	now  func() time.Time

	mu   sync.Mutex
	byID map[ticketID]ticket
}

func newTickets(life time.Duration, now func() time.Time) *tickets {
	return &tickets{life: life, now: now, byID: map[ticketID]ticket{}}
}

func (ts *tickets) issue(issued ticket) ticketID {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	id, now := ticketID(rand.Text()), ts.now()
	maps.DeleteFunc(ts.byID, func(_ ticketID, t ticket) bool { return now.After(t.expires) })
	issued.expires = now.Add(ts.life)
	ts.byID[id] = issued
	return id
}

func (ts *tickets) find(id ticketID) (found ticket, isValid bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if t, exists := ts.byID[id]; exists && !ts.now().After(t.expires) {
		return t, true
	}
	return ticket{}, false
}

func (ts *tickets) remove(id ticketID) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	delete(ts.byID, id)
}

// redeem uses the ticket up if the code is its own.
func (ts *tickets) redeem(id ticketID, code string) bool {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t, exists := ts.byID[id]
	if !exists || subtle.ConstantTimeCompare([]byte(t.code), []byte(code)) != 1 {
		return false
	}
	delete(ts.byID, id)
	return true
}

func newCode() string {
	n, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // rand.Reader does not fail
	return fmt.Sprintf("%06d", n)
}
