// Package train fits the model behind [adaptauth.LoginRiskAtLeast] to a log of your own logins. The
// log needs no labels: its successful logins are the honest examples, and synthetic attackers are
// made from other users' logins.
//
// Read the log with [replay.Read], pass it to [Run], and give the model to
// [adaptauth.Config] or [adaptauth.Update].
package train

import (
	"context"
	"iter"
	"net/netip"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/risk/learn"
	"github.com/adaptauth/adaptauth/replay"
)

// ErrTooSmall is in the error for a log with too few logins or users. The error says how many are needed.
var ErrTooSmall = learn.ErrTooSmall

// Config says how to train. The zero value trains without places or network owners.
type Config struct {
	// Geo should be the source that the model will be used with. It is asked once
	// about each address in the log, and about 20,000 random ones.
	Geo adaptauth.GeoResolver

	// Normalize and UserDomains say which IDs are one user, as in [adaptauth.Config].
	Normalize   func(name string) string
	UserDomains []string

	// Seed makes training repeatable. The same logins in the same order, with the same source and
	// seed, give the same model.
	Seed uint64

	// Progress, if not nil, is called from time to time with the progress of a stage such as
	// "fitting". It runs on the caller's goroutine.
	Progress func(stage string, done, total int)
}

// Run fits a model to logins, such as those of [replay.Log.All], in any order. It uses the time,
// user, address and user agent of each successful login. It skips interim rows, which are sendings
// and passwords that a second factor follows. Run fails if the geolocation source does, or if ctx
// ends.
func Run(ctx context.Context, logins iter.Seq[replay.Login], cfg Config) (*adaptauth.Model, *Report, error) {
	scheme, err := naming.NewScheme(cfg.Normalize, cfg.UserDomains)
	if err != nil {
		return nil, nil, err
	}
	var log learn.Log
	report := &Report{}
	for login := range logins {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if login.Interim {
			report.interim++
			continue
		}
		if !login.Succeeded {
			report.Failed++
			continue
		}
		user, err := scheme.User(login.UserID)
		if err != nil || !login.IP.IsValid() || login.Time.IsZero() {
			report.Unusable++
			continue
		}
		log.Add(user.ID, address.Client(login.IP), login.UserAgent, login.Time)
	}
	result, err := learn.Fit(ctx, &log, learn.Config{Locate: locator(cfg.Geo), Seed: cfg.Seed, Progress: cfg.progress})
	if err != nil {
		return nil, nil, err
	}
	model, err := adaptauth.ParseModel(result.Model.Marshal())
	if err != nil {
		return nil, nil, err
	}
	report.fill(result)
	return model, report, nil
}

func (cfg Config) progress(stage learn.Stage, done, total int) {
	if cfg.Progress != nil {
		cfg.Progress(string(stage), done, total)
	}
}

// locator places addresses as an Evaluator does for the score.
func locator(geo adaptauth.GeoResolver) learn.Locator {
	if absent.Is(geo) {
		return func(context.Context, netip.Addr) (risk.Place, error) { return risk.Place{}, nil }
	}
	described, ok := geo.(interface{ Coverage() adaptauth.GeoCoverage })
	placesPrivate := ok && described.Coverage().Private
	return func(ctx context.Context, ip netip.Addr) (risk.Place, error) {
		if !risk.HasPlace(ip, placesPrivate) {
			return risk.Place{}, nil
		}
		at, err := geo.Locate(ctx, ip)
		if err == nil {
			at.Country, err = country.Clean(at.Country)
		}
		return risk.Place{Country: string(at.Country), Region: string(at.Region), City: at.City, ASN: at.ASN}, err
	}
}
