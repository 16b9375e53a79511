package docs_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"os"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/live"
	"github.com/adaptauth/adaptauth/mmdb"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/redisstore"
)

// These hold the parts of guide.md's code that no package has an example for.

const guidePolicy, guidePlaces = "../examples/guide/next.yaml", "../examples/starter/places.mmdb"

func Example_reportOnly() {
	policy, err := policyfile.Load(guidePolicy)
	if err != nil {
		log.Fatal(err)
	}
	cityDatabase, logger := guidePlaces, slog.New(slog.DiscardHandler)

	geo, err := mmdb.Open(cityDatabase)
	if err != nil {
		log.Fatal(err)
	}
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy, Geo: geo, Observer: adaptauth.AuditLog(logger)})
	if err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	laptop := adaptauth.Request{UserID: "ann", IP: netip.MustParseAddr("192.0.2.10"), Device: "d", SecondFactor: true}
	if err := ev.RecordAccess(ctx, laptop); err != nil {
		log.Fatal(err)
	}
	laptop.IP = netip.MustParseAddr("198.51.100.200") // from London to Sydney
	d, err := ev.Evaluate(ctx, laptop)
	fmt.Println(d.Status, d.Reported, err)
	d, err = ev.Evaluate(ctx, adaptauth.Request{UserID: "ann", IP: laptop.IP})
	fmt.Println(d.Status, d.Reported, err)
	// Output:
	// SkipTwoFactor [] <nil>
	// Continue [travel] <nil>
}

func Example_replicas() {
	ctx, policyPath, cityDatabase, logger := context.Background(), guidePolicy, guidePlaces, slog.Default()
	key := []byte(os.Getenv("LOGIN_KEY"))

	store, err := redisstore.Open(os.Getenv("REDIS_URL"), redisstore.Config{})
	if err != nil {
		log.Fatal(err)
	}

	service, err := live.Open(ctx, live.Config{
		PolicyFile: policyPath,
		GeoFiles:   []string{cityDatabase},
		Base:       adaptauth.Config{History: store, Observer: adaptauth.AuditLog(logger)},
		Logger:     logger,
	})
	if err != nil {
		log.Fatal(err)
	}
	go service.Run(ctx)

	guard, err := httplogin.New(httplogin.Config{Evaluator: service.Evaluator, Logger: logger, Key: key})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	_ = guard // serve logins
}
