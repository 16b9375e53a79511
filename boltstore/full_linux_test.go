package boltstore_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/internal/storetest"
)

// A limit on the size of files stands for a full disk. It holds for a whole
// process, so the test runs in one of its own.
func TestAFileThatCannotGrow(t *testing.T) {
	const alone = "ADAPTAUTH_TEST_ALONE"
	if os.Getenv(alone) == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), alone+"=1")
		output, err := child.CombinedOutput()
		require.NoError(t, err, "%s", output)
		return
	}
	path := filepath.Join(t.TempDir(), "history.db")
	store, err := boltstore.Open(path, boltstore.Config{})
	require.NoError(t, err)
	require.NoError(t, store.Record(t.Context(), "ann", storetest.Ago(0)))

	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: usual.Max}))
	key := func(n int) string { return fmt.Sprint("flood", n) }
	saved := 0
	for ; saved < 1000; saved++ {
		if err = store.Apply(t.Context(), time.Now(), storetest.AddMany(key(saved), 50)); err != nil {
			break
		}
	}
	require.ErrorContains(t, err, syscall.EFBIG.Error())
	assert.NoError(t, store.Err(), "the file is not damaged")
	assert.Len(t, storetest.Recent(t, store, "ann"), 1)
	assert.Empty(t, storetest.Members(t, store, key(saved)))

	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))
	require.NoError(t, store.Apply(t.Context(), time.Now(), storetest.AddMany(key(saved), 50)))
	require.NoError(t, store.Close())

	store, err = boltstore.Open(path, boltstore.Config{})
	require.NoError(t, err)
	defer store.Close()
	for n := range saved + 1 {
		assert.Len(t, storetest.Members(t, store, key(n)), 50)
	}
}
