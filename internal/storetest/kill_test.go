//go:build unix

package storetest_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

const disownAndDie = "disown-and-die"

func TestMain(m *testing.M) {
	if args := os.Args[1:]; len(args) == 0 || args[0] != disownAndDie {
		m.Run()
	} else if err := disown(args[1], args[2], args[3], args[4]); err != nil {
		log.Fatal(err)
	}
}

func disown(location, user, login, calls string) error {
	s, err := open(location)
	if err != nil {
		return err
	}
	left, _ := strconv.Atoi(calls)
	ev, err := consumer(&doomed{s, left})
	if err == nil {
		_, err = ev.Disown(context.Background(), user, adaptauth.LoginID(login))
	}
	return err
}

// A doomed store kills its own process after so many calls.
type doomed struct {
	store
	callsLeft int
}

func (d *doomed) count() {
	if d.callsLeft--; d.callsLeft == 0 {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		time.Sleep(testkit.Patience)
	}
}

func (d *doomed) Apply(ctx context.Context, now time.Time, ops []adaptauth.LedgerOp) error {
	defer d.count()
	return d.store.Apply(ctx, now, ops)
}

func (d *doomed) Record(ctx context.Context, userID string, access adaptauth.Access) error {
	defer d.count()
	return d.store.Record(ctx, userID, access)
}

// Each round kills a process one call later, until one lives to the end.
func TestAProcessThatIsKilledWhileDisowning(t *testing.T) {
	play := func(t *testing.T, location string) {
		for calls := 1; ; calls++ {
			user, s := fmt.Sprint("user", calls), connect(t, location)
			th := newReplica(t, s).playTheft(user)
			require.NoError(t, s.Close()) // only one process can have a file

			child := exec.CommandContext(t.Context(), os.Args[0], disownAndDie, location, user, string(th.thief.login.ID), strconv.Itoa(calls))
			out, err := child.CombinedOutput()
			if err == nil {
				require.Greater(t, calls, 5, "too few processes were killed")
				t.Logf("killed after each of %d calls", calls-1)
				return
			}
			require.EqualError(t, err, "signal: killed", "%s", out)

			s = connect(t, location)
			r := newReplica(t, s)
			r.checkOwnerLostNothing(th)
			_, err = r.Disown(t.Context(), user, th.thief.login.ID)
			require.NoError(t, err)
			r.checkOwnerLostNothing(th)
			r.checkUndone(th)
			require.NoError(t, s.Close())
		}
	}
	t.Run("bbolt", func(t *testing.T) { play(t, filepath.Join(t.TempDir(), "history.db")) })
	onServers(t, play)
}
