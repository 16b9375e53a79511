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
		replayed.IgnoreRealClock()
		logged := time.Unix(1_000_000_000, 0)
		live.Finish(live.Read(logged), nil)
		replayed.Finish(replayed.Read(logged), nil)

		time.Sleep(time.Minute)
		assert.NotEmpty(t, live.Read(logged).Ops)
		assert.Empty(t, replayed.Read(logged).Ops)
		assert.NotEmpty(t, replayed.Read(logged.Add(time.Second)).Ops)
	})
}
