package safetext

import (
	"fmt"
	"slices"
	"strings"
)

// Unknown is the error for a word that is not among choices. It names the
// likely one, or else lists them all.
func Unknown[T ~string](what string, word T, choices []T) error {
	if likely, ok := Closest(word, choices); ok {
		return fmt.Errorf("unknown %s %s; did you mean %q?", what, Quote(word), likely)
	}
	return fmt.Errorf("unknown %s %s; use one of %s", what, Quote(word), Join(choices))
}

// Join lists words with commas.
func Join[T ~string](words []T) string {
	texts := make([]string, len(words))
	for i, word := range words {
		texts[i] = string(word)
	}
	return strings.Join(texts, ", ")
}

// JoinGiven joins the parts that are not empty.
func JoinGiven(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// Closest returns the choice nearest to word, if at most a third of it differs.
func Closest[T ~string](word T, choices []T) (closest T, ok bool) {
	spelled := strings.ToLower(string(word))
	best := max(1, len(spelled)/3) + 1
	for _, choice := range choices {
		if len(spelled) > 2*len(choice) {
			continue
		}
		if d := EditDistance(spelled, strings.ToLower(string(choice))); d < best {
			closest, best, ok = choice, d, true
		}
	}
	return closest, ok
}

// IsTypo reports whether a word, which need not be among choices, is surely one
// of them misspelt. A short word with one letter changed is not, since that is
// often another word: "vps" beside "vpn", or "scam" beside "spam".
func IsTypo[T ~string](word T, choices []T) bool {
	likely, near := Closest(word, choices)
	if !near || EditDistance(string(word), string(likely)) != 1 {
		return false
	}
	const short = 4
	if len(word) > short || len(word) != len(likely) {
		return true
	}
	changed := 0
	for i := range len(word) {
		if word[i] != likely[i] {
			changed++
		}
	}
	return changed > 1 // two letters are swapped
}

// EditDistance counts the insertions, deletions, changes and swaps of neighbouring
// bytes that turn a into b.
func EditDistance(a, b string) int {
	twoAbove, above, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range above {
		above[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			change := above[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, above[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], twoAbove[j-1]+1)
			}
		}
		twoAbove, above, row = above, row, twoAbove
	}
	return above[len(b)]
}
