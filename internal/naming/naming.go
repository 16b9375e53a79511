// Package naming decides which spellings of a user, a group or a rule are one name.
package naming

import (
	"cmp"
	"fmt"
	"strings"
)

// MaxUserID is the most bytes in a user ID.
const MaxUserID = 1024

// Rule returns what decisions call the rule at a position, counted from 1.
func Rule(name string, position int) string {
	return cmp.Or(strings.TrimSpace(name), fmt.Sprintf("rule %d", position))
}

// Assertion is [Rule] for an assertion.
func Assertion(name string, position int) string {
	return cmp.Or(strings.TrimSpace(name), fmt.Sprintf("assertion %d", position))
}
