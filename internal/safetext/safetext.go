// Package safetext makes other people's text fit for messages, terminals and logs,
// and suggests the word that a misspelling was meant to be.
package safetext

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const maxQuoted = 60

// Quote quotes a value for an error message, and shortens a long one.
func Quote[T ~string](value T) string {
	if len(value) <= maxQuoted {
		return strconv.Quote(string(value))
	}
	return strconv.Quote(Cut(string(value), maxQuoted)) + "…"
}

// Line escapes whatever could end a line, reorder it or steer a terminal.
func Line(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Count writes a number that is not negative with commas: 7,732.
func Count(n int) string {
	digits := strconv.Itoa(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Plural writes a count with its noun: "1 user", "1,200 users".
func Plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Cut shortens text to at most size bytes, and not within a character.
func Cut(text string, size int) string {
	if len(text) <= size {
		return text
	}
	end := size
	for end > max(size-utf8.UTFMax, 0) && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end]
}

// Duration writes a length of time to the precision that a person wants: "12 min".
func Duration(d time.Duration) string {
	switch {
	case d < time.Minute:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min", d.Minutes())
	case d < 48*time.Hour:
		return strings.TrimSuffix(fmt.Sprintf("%.1f", d.Hours()), ".0") + " h"
	}
	return fmt.Sprintf("%.0f days", d.Hours()/24)
}
