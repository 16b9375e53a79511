package attack_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/internal/attack"
)

func TestAPauseMakesNoMergeDueInAReplay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var live, replayed attack.Watch
		logged := time.Unix(1_000_000_000, 0)
		live.Finish(live.Read(logged, time.Now()), nil)
		replayed.Finish(replayed.Read(logged, time.Time{}), nil)

		time.Sleep(time.Minute)
		assert.NotEmpty(t, live.Read(logged, time.Now()).Ops)
		assert.Empty(t, replayed.Read(logged, time.Time{}).Ops)
		assert.NotEmpty(t, replayed.Read(logged.Add(time.Second), time.Time{}).Ops)
	})
}
