package main

import (
	"crypto/rand"

	"golang.org/x/crypto/bcrypt"
)

const maxPassword = 72 // bytes; bcrypt would ignore the rest

// accounts stands in for your table of users.
type accounts struct {
	hashes map[string][]byte
	decoy  []byte // is compared for a name that nobody has, so that the time does not tell
}

func newAccounts(cost int, passwords map[string]string) (*accounts, error) {
	decoy, err := bcrypt.GenerateFromPassword([]byte(rand.Text()), cost)
	if err != nil {
		return nil, err
	}
	a := &accounts{hashes: map[string][]byte{}, decoy: decoy}
	for user, password := range passwords {
		if a.hashes[user], err = bcrypt.GenerateFromPassword([]byte(password), cost); err != nil {
			return nil, err
		}
	}
	return a, nil
}

func (a *accounts) checkPassword(user, password string) bool {
	hash, exists := a.hashes[user]
	if !exists {
		hash = a.decoy
	}
	return bcrypt.CompareHashAndPassword(hash, []byte(password)) == nil && exists && len(password) <= maxPassword
}
