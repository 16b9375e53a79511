package main

// Leave the files named demo… out of a copy. They make up users and places, and play the
// proxy, the phone, the mailbox, the provider and a botnet, so that nothing needs setting up.

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/mmdb"
)

const demoPassword = "open sesame"

// In production, mmdb.Open("GeoLite2-City.mmdb") takes the place of this table.
const demoPlaces = `network,country,city,latitude,longitude
2001:db8:1::/48,PT,Lisbon,38.72,-9.14
2001:db8:2::/48,NO,Oslo,59.91,10.75
2001:db8:3::/48,AU,Sydney,-33.87,151.21
`

type demoCity struct{ Name, Prefix string }

var (
	demoUsers  = []string{"ann", "bob"}
	demoCities = []demoCity{{"Lisbon", "2001:db8:1"}, {"Oslo", "2001:db8:2"}, {"Sydney", "2001:db8:3"}}
)

type demo struct {
	*service
	handler   http.Handler
	inbox     inbox
	exampleID *demoProvider
	botnet    botnet
	networks  atomic.Uint32 // the last that was given to a browser
	skipped   atomic.Int64  // how far the service's clock has been moved on

	firstHashes map[string][]byte // of each user's password
}

// newDemo returns a demo to close. Its botnet stops with ctx.
func newDemo(ctx context.Context, cfg config) (d *demo, err error) {
	d = &demo{firstHashes: map[string][]byte{}}
	realTime := cfg.now
	cfg.now = func() time.Time { return realTime().Add(time.Duration(d.skipped.Load())) }
	d.networks.Store(rand.Uint32()) // a browser may still have one from before a restart
	if cfg.geo, err = mmdb.Parse([]byte(demoPlaces)); err != nil {
		return nil, err
	}
	if d.exampleID, err = startDemoProvider(cfg); err != nil {
		return nil, err
	}
	cfg.proxies = httplogin.Proxies{Networks: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}}
	cfg.send, cfg.provider = d.inbox.deliver, d.exampleID.client
	if err := d.startService(ctx, cfg); err != nil {
		d.close()
		return nil, err
	}
	d.accounts.now = realTime // a real phone's codes must still work after a skip
	mux := d.routes()
	mux.HandleFunc("GET /demo", d.showPanel)
	mux.HandleFunc("POST /demo", moveTo)
	mux.HandleFunc("GET /demo/qr/{user}", d.showQR)
	mux.HandleFunc("POST /demo/botnet", func(w http.ResponseWriter, r *http.Request) {
		for _, user := range demoUsers { // a lock-out would hide the CAPTCHA
			if err := d.ev.Unlock(r.Context(), user); err != nil {
				d.fail(w, err)
				return
			}
		}
		d.botnet.start(ctx)
		http.Redirect(w, r, "/demo", http.StatusSeeOther)
	})
	mux.HandleFunc("POST /demo/skip", func(w http.ResponseWriter, r *http.Request) {
		d.skipped.Add(int64(48 * time.Hour))
		http.Redirect(w, r, "/demo", http.StatusSeeOther)
	})
	d.handler = d.withBinding(protect(mux))
	d.botnet.service, d.botnet.pause = d.handler, 20*time.Millisecond
	return d, nil
}

func (d *demo) startService(ctx context.Context, cfg config) (err error) {
	if d.service, err = newService(ctx, cfg); err != nil {
		return err
	}
	for _, user := range demoUsers {
		if err := d.accounts.add(user, demoPassword, demoSubject(user)); err != nil {
			return err
		}
		added, _ := d.accounts.find(user)
		d.firstHashes[user] = added.passwordHash
	}
	return nil
}

func (d *demo) close() {
	d.exampleID.Close()
	d.botnet.waves.Wait()
}

// ServeHTTP names the client as a proxy would, in the city that the browser has chosen.
func (d *demo) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.Host, "127.0.0.1") { // a passkey needs a host's name
		http.Redirect(w, r, d.origin+r.URL.RequestURI(), http.StatusSeeOther)
		return
	}
	r = r.Clone(r.Context())
	r.Header.Set("X-Forwarded-For", cityOf(r).Prefix+":"+d.networkOf(w, r)+"::1")
	d.handler.ServeHTTP(w, r)
}

// networkOf gives each browser a network of its own, so that a private window is a stranger.
func (d *demo) networkOf(w http.ResponseWriter, r *http.Request) string {
	if kept, err := r.Cookie("demo-network"); err == nil {
		return kept.Value
	}
	network := fmt.Sprintf("%x", uint16(d.networks.Add(1)))
	if r.URL.Path != callbackPath { // the provider's POST comes without the cookie that the browser has
		setDemoCookie(w, "demo-network", network)
	}
	return network
}

func cityOf(r *http.Request) demoCity {
	chosen, err := r.Cookie("demo-city")
	at := slices.IndexFunc(demoCities, func(city demoCity) bool { return err == nil && city.Name == chosen.Value })
	return demoCities[max(at, 0)]
}

func moveTo(w http.ResponseWriter, r *http.Request) {
	setDemoCookie(w, "demo-city", r.PostFormValue("city"))
	http.Redirect(w, r, "/demo", http.StatusSeeOther)
}

func setDemoCookie(w http.ResponseWriter, name, value string) {
	http.SetCookie(w, &http.Cookie{Name: name, Value: value, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
}
