package replay_test

import (
	"html"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/replay"
)

// measuring is a frame's handler. It puts what overflows, and then all that can be seen, in place of the frame.
const measuring = `const page = this.contentDocument;
	const wide = [...page.querySelectorAll('html, section, td, th')].filter(e => e.scrollWidth > e.clientWidth + 1);
	document.body.textContent = 'overflowing: ' + wide.length + '; ' + page.body.innerText`

func TestThePageFitsAPhone(t *testing.T) {
	chromium := testkit.Program(t, "chromium", "chromium")
	policy := shopPolicy(adaptauth.UnderAttack())
	policy.Rules = append([]adaptauth.Rule{
		{Name: "on trial", When: adaptauth.NoHistory(), Then: adaptauth.HardStop, ReportOnly: true},
		{Name: "untried", When: adaptauth.MethodIn("passkey"), Then: adaptauth.StepUp},
	}, policy.Rules...)
	page := pageOf(t, attackedLog(2000), replay.Config{Base: adaptauth.Config{Policy: policy}})

	// A window cannot be as narrow as a phone, but a frame can.
	frame := testkit.File(t, "frame.html", `<meta charset="utf-8"><iframe width="390" scrolling="no" onload="`+
		html.EscapeString(measuring)+`" srcdoc="`+html.EscapeString(page)+`"></iframe>`)
	output, err := exec.CommandContext(t.Context(), chromium, "--headless", "--no-sandbox", "--disable-background-networking",
		"--user-data-dir="+t.TempDir(), "--dump-dom", "file://"+frame).Output()
	require.NoError(t, err)

	seen := strings.Join(strings.Fields(string(output)), " ")
	require.Contains(t, seen, "<body>overflowing: 0;")
	answers, _, hasWarning := strings.Cut(seen, "Warning:")
	assert.True(t, hasWarning)
	assert.Contains(t, answers, "Under attack")
	assert.Regexp(t, `in the policy's order.{0,80}on trial report only: stopped`, answers)
}
