package replay_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/replay"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

func TestWhatIsLeftOutIsCountedByKind(t *testing.T) {
	var text strings.Builder
	text.WriteString("time,user,ip,success,event\n")
	add := func(kind string, times int) {
		text.WriteString(strings.Repeat("1000000000,ann,::1,true,"+kind+"\n", times))
	}
	add("login", 1)
	add("logout", 5)
	add("\x1b[2Jwipe", 3)
	add("", 7)
	for i := range 2000 {
		add(fmt.Sprint("rare ", i), 1)
	}
	log := read(t, text.String(), replay.Format{Events: "login"})
	source, kinds := log.Source(), log.Kinds()
	require.Len(t, kinds, 31)
	assert.Equal(t, page.Kind{Name: "logout", Events: 5}, kinds[0])
	assert.NotContains(t, kinds[1].Name, "\x1b")
	assert.Equal(t, page.Kind{Name: "other", Events: 7 + 2000 - 28}, kinds[30])
	assert.Equal(t, 5+3+7+2000, source.NoLogins)
}
