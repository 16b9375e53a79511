package compat_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "github.com/adaptauth/adaptauth"

func TestHTTPLoginBringsNoModuleBeyondTheRoots(t *testing.T) {
	want := []string{root, "github.com/mileusna/useragent", "go4.org/netipx", "golang.org/x/text"}
	assert.Equal(t, want, modulesOf(t, root))
	assert.Equal(t, want, modulesOf(t, root+"/httplogin"))
}

func modulesOf(t *testing.T, pkg string) []string {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", pkg).Output()
	require.NoError(t, err)
	return slices.Compact(slices.Sorted(strings.FieldsSeq(string(listed))))
}
