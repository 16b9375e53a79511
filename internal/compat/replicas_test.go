package compat_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
)

var release = flag.String("release", "", "the commit whose replicas run beside those of this tree")

// A checkout may have no history, so without -release both replicas are this tree's.
func TestReplicasOfTwoReleases(t *testing.T) {
	today := build(t, "../..")
	earlier := today
	if *release != "" {
		earlier = build(t, checkOut(t, *release))
	}
	for name, newStore := range map[string]func(*testing.T) (where string, open opener){
		"Redis": func(t *testing.T) (string, opener) {
			return "redis://" + testkit.RedisWithoutDisk(t).Addr,
				func(url string) (store, error) { return redisstore.Open(url, redisstore.Config{}) }
		},
		"PostgreSQL": func(t *testing.T) (string, opener) {
			_, url := testkit.Postgres(t)
			return url, func(url string) (store, error) { return pgstore.Open(url, pgstore.Config{}) }
		},
	} {
		// The first to write makes the tables.
		for order, programs := range map[string][2]string{"earlier first": {earlier, today}, "today's first": {today, earlier}} {
			t.Run(name+", "+order, func(t *testing.T) {
				where, open := newStore(t)
				one, other := start(t, programs[0], where), start(t, programs[1], where)
				for _, check := range []func(_ *testing.T, one, other *replica){
					checkDevices, checkCounts, checkPlaces, checkSpraying, checkForgetting,
				} {
					check(t, one, other)
				}
				storeEverythingIn(t, open, where)
				checkNothingFails(t, start(t, earlier, where))
			})
		}
	}
	t.Run("bbolt, in turn", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "history.db")
		ann := &browser{user: "ann", ip: fake.London.IP()}
		open := func(path string) (store, error) { return boltstore.Open(path, boltstore.Config{}) }
		t.Run("earlier", func(t *testing.T) { start(t, earlier, path).remember(ann) })
		t.Run("today", func(t *testing.T) { start(t, today, path).expect("in", "password", ann, true) })
		storeEverythingIn(t, open, path)
		back := start(t, earlier, path)
		back.expect("in", "password", ann, true)
		checkNothingFails(t, back)
	})
}

func checkDevices(t *testing.T, one, other *replica) {
	ann := &browser{user: "ann", ip: fake.London.IP()}
	first := one.remember(ann)
	again := other.expect("in", "password", ann, true)
	assert.True(t, again.KnownDevice)
	assert.Equal(t, first.Device, again.Device)

	bob := &browser{user: "bob", ip: ann.ip, cookie: ann.cookie}
	other.remember(bob)
	ann.cookie = bob.cookie
	one.expect("in", "password", ann, true)
	one.expect("in", "password", bob, true)

	copied := *ann
	one.expect("in", "code", ann, true)
	other.expect("code", "password", &copied, true)
	other.expect("in", "password", ann, true)
	// Release 4324dc8 knows a device only by the ID that it lists itself, which changes with the token.
	other.do(call{Do: "revoke", User: "ann", Device: other.activity("ann").Devices[0].ID})
	one.expect("code", "password", ann, true)
	other.do(call{Do: "revoke all", User: "bob"})
	one.expect("code", "password", bob, true)

	assert.Equal(t, inEveryRelease(one.activity("ann")), inEveryRelease(other.activity("ann")))
	for _, from := range []fake.Address{fake.London, fake.Tokyo} {
		score := call{Do: "score", User: "ann", IP: from.IP()}
		assert.Contains(t, one.do(score).Score, "true")
		assert.Equal(t, one.do(score).Score, other.do(score).Score)
	}
}

// inEveryRelease leaves out what an earlier release does not list, and the IDs of devices.
func inEveryRelease(a adaptauth.Activity) adaptauth.Activity {
	for i := range a.Logins {
		a.Logins[i].ID, a.Logins[i].Method, a.Logins[i].Device = "", "", ""
	}
	return adaptauth.Activity{Addresses: a.Addresses, Logins: a.Logins, Devices: a.Devices, Failures: a.Failures}
}

func checkCounts(t *testing.T, one, other *replica) {
	owner := &browser{user: "cat", ip: fake.London.IP()}
	one.remember(owner)
	for _, user := range []string{owner.user, "invented"} {
		guesser := &browser{user: user, ip: fake.Tokyo.IP()}
		for range 5 {
			one.expect("wrong", "password", guesser, false)
			other.expect("wrong", "password", guesser, false)
		}
		for _, r := range []*replica{one, other} {
			r.expect("guessing", "password", guesser, true)
			r.expect("in", "password", owner, true)
			assert.Len(t, r.activity(user).Failures, 10)
		}
		one.do(call{Do: "unlock", User: user})
		time.Sleep(time.Second) // a refusal is remembered for a moment
		other.expect("code", "password", guesser, true)
	}

	one.expect("wrong", "password", owner, false)
	other.expect("in", "password", owner, true)
	assert.Empty(t, one.activity(owner.user).Failures)

	var guessing sync.WaitGroup
	var checked [2]int
	for i, r := range []*replica{one, other} {
		guessing.Go(func() {
			for range 20 {
				if r.do(call{Do: "password", User: "raced", IP: fake.Sydney.IP()}).Outcome == "wrong" {
					checked[i]++
				}
			}
		})
	}
	guessing.Wait()
	assert.Equal(t, 10, checked[0]+checked[1])
}

func checkPlaces(t *testing.T, one, other *replica) {
	begin := call{Do: "begin", User: "dan", IP: fake.Oslo.IP()}
	stopped := string(adaptauth.StatusHardStop)
	for range 10 {
		assert.NotEqual(t, stopped, one.do(begin).Outcome)
	}
	assert.Equal(t, stopped, other.do(begin).Outcome)
	other.do(call{Do: "release", User: begin.User, IP: begin.IP})
	assert.NotEqual(t, stopped, one.do(begin).Outcome)
}

func checkSpraying(_ *testing.T, one, other *replica) {
	next := &browser{user: "eve", ip: fake.Paris.IP()}
	for n := range 10 {
		[]*replica{one, other}[n%2].expect("wrong", "password", &browser{user: fmt.Sprint("sprayed", n), ip: next.ip}, false)
	}
	one.expect("spraying", "password", next, true)
	other.expect("spraying", "password", next, true)
	one.do(call{Do: "unlock address", IP: next.ip})
	time.Sleep(time.Second)
	other.expect("code", "password", next, true)
}

func checkForgetting(t *testing.T, one, other *replica) {
	fay, sprayer := &browser{user: "fay", ip: fake.London.IP()}, fake.Seattle.IP()
	one.remember(fay)
	one.expect("wrong", "password", &browser{user: fay.user, ip: sprayer}, false)
	for n := range 9 {
		one.expect("wrong", "password", &browser{user: fmt.Sprint("beside", n), ip: sprayer}, false)
	}
	other.do(call{Do: "forget", User: fay.user})
	left := one.activity(fay.user)
	assert.Zero(t, len(left.Addresses)+len(left.Logins)+len(left.Devices)+len(left.Failures))
	one.expect("code", "password", fay, true)
	one.expect("code", "password", &browser{user: "the tenth", ip: sprayer}, true)
}

// checkNothingFails makes every call about the users of [storeEverything].
func checkNothingFails(t *testing.T, r *replica) {
	r.do(call{Do: "upkeep"})
	for _, user := range storedUsers {
		for _, do := range []string{"activity", "score", "begin", "release", "password"} {
			for _, from := range []fake.Address{home, away, school} {
				r.do(call{Do: do, User: user, IP: from.IP()})
			}
		}
		if user == "guessed" {
			continue // a replica that tells methods apart has her codes locked
		}
		r.expect("in", "code", &browser{user: user, ip: fake.NewYork.IP()}, true)
		assert.NotEmpty(t, r.activity(user).Devices)
	}
}

type store interface {
	adaptauth.HistoryStore
	io.Closer
}

type opener func(where string) (store, error)

func storeEverythingIn(t *testing.T, open opener, where string) {
	store, err := open(where)
	require.NoError(t, err)
	defer store.Close()
	storeEverything(t, adaptauth.Config{History: store}, time.Now())
	later := laterRules(t, adaptauth.Config{History: store})
	storeSendings(later)
	storeRecords(later)
}

// checkOut returns a tree of a commit, with today's program in it.
func checkOut(t *testing.T, commit string) (tree string) {
	tree = t.TempDir()
	archive := filepath.Join(t.TempDir(), "release.tar")
	run(t, "../..", "git", "archive", "-o", archive, "--end-of-options", commit)
	run(t, tree, "tar", "-xf", archive)
	require.NoError(t, os.RemoveAll(filepath.Join(tree, program))) // the release may have its own
	require.NoError(t, os.CopyFS(filepath.Join(tree, program), os.DirFS("testdata/replica")))
	return tree
}

const program = "./internal/compat/testdata/replica"

func build(t *testing.T, tree string) (path string) {
	path = filepath.Join(t.TempDir(), "replica")
	run(t, tree, "go", "build", "-buildvcs=false", "-o", path, program)
	return path
}

func run(t *testing.T, dir, name string, args ...string) {
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
}

// A call and an answer are those of testdata/replica.
type (
	call struct {
		Do, User, Cookie string
		IP               netip.Addr
		IsRight          bool
		Device           adaptauth.DeviceID
	}
	answer struct {
		Outcome, Cookie, Score, Trouble string
		Login                           adaptauth.Login
		Activity                        adaptauth.Activity
	}
)

// A replica is a process that runs until its test ends.
type replica struct {
	t       *testing.T
	calls   *json.Encoder
	answers *json.Decoder
}

func start(t *testing.T, program, where string) *replica {
	cmd := exec.Command(program, where)
	cmd.Stderr = t.Output()
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		assert.NoError(t, in.Close())
		assert.NoError(t, cmd.Wait())
	})
	return &replica{t, json.NewEncoder(in), json.NewDecoder(out)}
}

func (r *replica) do(c call) (a answer) {
	r.t.Helper()
	assert.NoError(r.t, r.calls.Encode(c))
	assert.NoError(r.t, r.answers.Decode(&a))
	assert.Empty(r.t, a.Trouble, "%+v", c)
	return a
}

func (r *replica) activity(user string) adaptauth.Activity {
	r.t.Helper()
	return r.do(call{Do: "activity", User: user}).Activity
}

type browser struct {
	user, cookie string
	ip           netip.Addr
}

// expect takes a step, whose outcome is "in", "code", "wrong", or the name of the rule that refuses it.
func (r *replica) expect(outcome, step string, b *browser, isRight bool) adaptauth.Login {
	r.t.Helper()
	a := r.do(call{Do: step, User: b.user, IP: b.ip, Cookie: b.cookie, IsRight: isRight})
	assert.Equal(r.t, outcome, a.Outcome, "the %s of %s", step, b.user)
	b.cookie = a.Cookie
	return a.Login
}

func (r *replica) remember(b *browser) adaptauth.Login {
	r.t.Helper()
	r.expect("code", "password", b, true)
	return r.expect("in", "code", b, true)
}
