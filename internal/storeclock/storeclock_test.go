package storeclock

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const day = 24 * time.Hour

func ahead(lead *time.Duration) func() time.Time {
	return func() time.Time { return time.Now().Add(*lead) }
}

func TestTheEarlierClockIsBelieved(t *testing.T) {
	for _, c := range []struct{ machine, server, program, want time.Duration }{
		{machine: day, program: day},
		{server: day},
		{machine: time.Minute, program: time.Minute, want: time.Minute},
		{machine: -day, program: -day, want: -day},
		{program: 16 * time.Minute, want: 16 * time.Minute},
		{program: day},
		{machine: day, program: -30 * day, want: -30 * day},
	} {
		clock := New("the server", func(context.Context) (time.Time, error) { return time.Now().Add(c.server), nil })
		clock.Machine = ahead(&c.machine)
		require.NoError(t, clock.Sync(t.Context()))
		assert.WithinDuration(t, time.Now().Add(c.want), clock.Correct(time.Now().Add(c.program)), 30*time.Second, "%+v", c)
		assert.Equal(t, c.machine == time.Minute, clock.Warnings() == nil, "%+v", c)
	}
}

func TestTheServerIsAskedOnlyWhenItMustBe(t *testing.T) {
	var (
		lead   time.Duration
		asked  int
		outage = errors.New("down")
	)
	clock := New("the server", func(context.Context) (time.Time, error) {
		asked++
		return time.Now(), outage
	})
	clock.Machine = ahead(&lead)
	require.Error(t, clock.Sync(t.Context()))
	outage = nil
	for _, lead = range []time.Duration{0, 0, day, 0, 0} {
		require.NoError(t, clock.Sync(t.Context()))
		assert.WithinDuration(t, time.Now(), clock.Now(), time.Minute)
	}
	assert.Equal(t, 4, asked, "in the outage, after it, and after each jump")
}

func TestAJumpIsBelievedAfterAnHour(t *testing.T) {
	lead, clock := day, NewSteady()
	clock.Machine = ahead(&lead)
	assert.WithinDuration(t, time.Now(), clock.Now(), time.Minute)
	clock.doubted = clock.doubted.Add(-doubtFor)
	assert.WithinDuration(t, time.Now().Add(day), clock.Now(), time.Minute)
}
