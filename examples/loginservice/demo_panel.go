package main

import (
	"bytes"
	"image/png"
	"net/http"
	"slices"
	"sync"

	"github.com/pquerna/otp/hotp"
)

const inboxSize = 50

// An inbox takes every user's mails and texts.
type inbox struct {
	mu       sync.Mutex
	messages []message // newest first
}

func (in *inbox) deliver(m message) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.messages = slices.Concat([]message{m}, in.messages[:min(len(in.messages), inboxSize-1)])
	return nil
}

func (in *inbox) list() []message {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.messages
}

type demoPanel struct {
	Passwords map[string]string // empty for a user who has reset hers
	Codes     map[string]string
	Cities    []demoCity
	Here      demoCity
	Bots      botTally
	Inbox     []message
	Refresh   int64 // in seconds
}

func (d *demo) showPanel(w http.ResponseWriter, r *http.Request) {
	panel := demoPanel{
		Passwords: map[string]string{}, Codes: map[string]string{}, Cities: demoCities, Here: cityOf(r),
		Bots: d.botnet.count(), Inbox: d.inbox.list(), Refresh: codePeriod - d.now().Unix()%codePeriod,
	}
	if panel.Bots.IsRunning {
		panel.Refresh = 1
	}
	for _, user := range demoUsers {
		panel.Codes[user], panel.Passwords[user] = d.nextCode(user), ""
		if found, _ := d.accounts.find(user); bytes.Equal(found.passwordHash, d.firstHashes[user]) {
			panel.Passwords[user] = demoPassword
		}
	}
	d.render(w, http.StatusOK, "demo", panel)
}

// nextCode returns a code that the service would take now, or "" if they have all been used.
func (d *demo) nextCode(user string) string {
	found, _ := d.accounts.find(user)
	now := d.accounts.period()
	if found.usedPeriod > now {
		return ""
	}
	code, _ := hotp.GenerateCode(found.key.Secret(), max(now, found.usedPeriod+1)) // the secret is well formed
	return code
}

func (d *demo) showQR(w http.ResponseWriter, r *http.Request) {
	found, exists := d.accounts.find(r.PathValue("user"))
	if !exists {
		http.NotFound(w, r)
		return
	}
	picture, err := found.key.Image(360, 360)
	if err == nil {
		err = png.Encode(w, picture)
	}
	if err != nil {
		d.fail(w, err)
	}
}
