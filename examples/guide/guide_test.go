// Package guide_test holds the policies and the recipes of docs/guide.md, and runs them.
package guide_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

func TestTheGuideShowsThesePolicies(t *testing.T) {
	guide := string(testkit.Read(t, "../../docs/guide.md"))
	for _, file := range []string{"first.yaml", "next.yaml", "recipes.yaml"} {
		assert.Contains(t, guide, "```yaml\n"+string(testkit.Read(t, file))+"```", file)
	}
}
