package useragent

import (
	"encoding/hex"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	webkit  = " AppleWebKit/537.36 (KHTML, like Gecko) "
	iPhone  = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_7 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) "
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0"
	chrome  = "Mozilla/5.0 (Windows NT 10.0; Win64; x64)" + webkit + "Chrome/150.0.0.0 Safari/537.36"
)

func galaxy(android, model, build string) string {
	return fmt.Sprintf("Mozilla/5.0 (Linux; Android %s; %s Build/%s)%sChrome/153.0.0.0 Mobile Safari/537.36",
		android, model, build, webkit)
}

func TestNames(t *testing.T) {
	for _, test := range []struct {
		text, want string
		major      uint16
	}{
		{firefox, "Firefox on Linux", 141},
		{chrome, "Chrome on Windows", 150},
		{chrome + " Edg/149.0.1.2", "Edge on Windows", 149},
		{chrome + " YaBrowser/24.1.0.0", "Yandex Browser on Windows", 24},
		{galaxy("15", "SM-S938B", "AP3A.240905.015"), "Chrome on Android", 153},
		{iPhone + "Version/26.5 Mobile/15E148 Safari/604.1", "Safari on iOS", 26},
		{iPhone + "CriOS/154.0.8037.55 Mobile/15E148 Safari/604.1", "Chrome on iOS", 154},
		{iPhone + "GSA/439.4.980558000 Mobile/15E148 Safari/604.1", "Google App on iOS", 439},
		{iPhone + "Mobile/15E148", "Web view on iOS", 0},
		{"Mozilla/5.0 (Windows NT 6.1; Trident/7.0; rv:11.0) like Gecko", "Internet Explorer on Windows", 11},
		{"Chrome 107.0.0 / Windows 10.0.0", "Chrome on Windows", 107},
		{"Mobile Safari 16.1.0 / iOS 16.1.1", "Safari on iOS", 16},
		{"Chrome Mobile 107.0.0 / Android 13.0.0", "Chrome on Android", 107},
		{"Firefox 106.0.0 / Mac OS X 10.15.0", "Firefox on macOS", 106},
		{"Other 0.0.0 / Other 0.0.0", "", 0},
		{"curl/8.5.0", "curl", 8},
		{"axios/1.6.2", "axios", 1},
		{"okhttp/4.12.0", "okhttp on Android", 4},
		{"My Bank/4.2 (iPhone; iOS 17.1; Scale/3.00)", "My Bank on iOS", 4},
		{"Notes/311 CFNetwork/1485 Darwin/23.1.0", "Notes on Apple", 311},
		{"Mozilla/5.0", "", 0},
		{"<script>alert(1)</script>", "", 0},
		{"app\x1b[31m\u202e/1", "app", 1},
		{strings.Repeat("a", 1<<20), strings.Repeat("a", maxBrowser), 0},
	} {
		agent := Parse(test.text)
		assert.Equal(t, test.want, agent.String(), "%.200s", test.text)
		assert.Equal(t, test.major, agent.Version.Major, "%.200s", test.text)
		assert.False(t, agent.IsZero())
	}
}

func TestBlankTextIsNoAgent(t *testing.T) {
	for _, text := range []string{"", " \t", "-"} {
		assert.Zero(t, Parse(text))
		assert.Zero(t, NewCache().Parse(text))
	}
}

func TestAnUpdateKeepsTheShape(t *testing.T) {
	for before, after := range map[string]string{
		firefox:                           strings.ReplaceAll(firefox, "141", "142"),
		galaxy("14", "SM-S938B", "UP1A"):  galaxy("15", "SM-S938B", "AP3A.240905.015"),
		iPhone + "Version/26.5":           strings.Replace(iPhone, "18_7", "26_0_1", 1) + "Version/27.0",
		"Chrome 107.0.0 / Windows 10.0.0": "Chrome 108.0.5359 / Windows 10.0.0",
		"bank-app-v1.9.3":                 "bank-app-v1.10.0",
	} {
		assert.Equal(t, Parse(before).Shape, Parse(after).Shape, after)
		assert.NotEqual(t, Parse(before).Exact, Parse(after).Exact, after)
	}
	assert.NotEqual(t, Parse(galaxy("15", "SM-S938B", "A")).Shape, Parse(galaxy("15", "SM-S911B", "A")).Shape)
	assert.True(t, Parse("app/1.9").Version.Before(Parse("app/1.10").Version))
}

func TestTheStoredFormNeverChanges(t *testing.T) {
	const stored = "19fc60e7b6b650584c53260b008d000000000746697265666f784c696e7578"
	assert.Equal(t, stored, hex.EncodeToString(Parse(firefox).Append(nil)))
}

func TestDecodingAndCachedParsingAllocateNothing(t *testing.T) {
	cache := NewCache()
	want := cache.Parse(chrome)
	stored := string(want.Append(nil))
	var decoded, cached Agent
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		decoded, _ = decode(stored)
		cached = cache.Parse(chrome)
	}))
	assert.Equal(t, want, decoded)
	assert.Equal(t, want, cached)
}

func TestAFullCacheStaysRight(t *testing.T) {
	cache := NewCache()
	var group sync.WaitGroup
	for range 2 {
		group.Go(func() {
			for i := range 2 * cacheSets * cacheWays {
				assert.Equal(t, uint16(i), cache.Parse(fmt.Sprint("app/", i)).Version.Major)
			}
		})
	}
	group.Wait()
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{firefox, chrome, "curl/8", "a 1 / b 2", "Build/", "Mozilla/5.0 (Android; Tablet"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		agent := Parse(text)
		require.Regexp(t, `^[-\w. ]*$`, agent.String())
		stored := agent.Append(nil)
		require.LessOrEqual(t, len(stored), MaxSize)
		decoded, ok := decode(string(stored))
		require.True(t, ok)
		require.Equal(t, agent, decoded)

		if decoded, ok := decode(text); ok {
			require.Equal(t, text, string(decoded.Append(nil)))
		}
	})
}

// decode reads a whole stored form, of which the empty one is no agent.
func decode(stored string) (Agent, bool) {
	if len(stored) < KeySize {
		return Agent{}, stored == ""
	}
	return DecodeParts(stored[:KeySize], stored[KeySize:])
}
