package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

func decidingRules(t *testing.T, files ...string) []string {
	t.Helper()
	var out strings.Builder
	require.NoError(t, run(t.Context(), files, &out))
	var rules []string
	for _, match := range regexp.MustCompile(`by rule "(.*?)"`).FindAllStringSubmatch(out.String(), -1) {
		rules = append(rules, match[1])
	}
	return rules
}

var story = []string{"new device", "travel", "guessing", "spraying", "bad address", "embargo", "botnet", "remembered"}

func TestWithMadeUpData(t *testing.T) {
	assert.Equal(t, story, decidingRules(t))
}

func TestWithFiles(t *testing.T) {
	got := decidingRules(t, "../starter/places.mmdb", testkit.File(t, "list.txt", seattle))
	assert.Equal(t, []string{"new device", "bad address", "bad address", "bad address", "botnet", "remembered"}, got)
	assert.ErrorContains(t, run(t.Context(), []string{"absent.mmdb"}, nil), "absent.mmdb")
}

func TestWithRealData(t *testing.T) {
	for _, database := range []string{"GeoLite2-City.mmdb", "dbip-city-ipv4.mmdb"} {
		got := decidingRules(t, testkit.GeoData(t, database), testkit.RealData(t, "feeds/spamhaus_drop_v4.json"))
		assert.Equal(t, story, got)
	}
}
