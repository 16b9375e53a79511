// Package docs_test keeps the README and the manual true.
package docs_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/policyfile"
)

// pages returns the text of each page by its path, and moves to the root of the module.
func pages(t *testing.T) map[string]string {
	t.Chdir("..")
	paths, err := filepath.Glob("docs/*.md")
	require.NoError(t, err)
	texts := map[string]string{}
	for _, path := range append(paths, "README.md", "SECURITY.md") {
		texts[path] = string(testkit.Read(t, path))
	}
	return texts
}

func blocks(t *testing.T, language string) (found []string) {
	for _, text := range pages(t) {
		for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
	}
	require.NotEmpty(t, found)
	return found
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	require.NoError(t, err, "%s%s", out, &complaints)
	return string(out)
}

// A block of Go is a program, a test, or an excerpt of a package's example.
func TestGoCode(t *testing.T) {
	for _, code := range blocks(t, "go") {
		switch {
		case strings.HasPrefix(code, "package main"):
			got := run(t, "go", "run", testkit.File(t, "main.go", code))
			assert.Contains(t, code, strings.ReplaceAll("Output:\n"+strings.TrimSpace(got), "\n", "\n\t// ")+"\n}")
		case strings.HasPrefix(code, "package "):
			binary := filepath.Join(t.TempDir(), "test.exe")
			run(t, "go", "test", "-c", "-o", binary, testkit.File(t, "policy_test.go", code))
			assert.Contains(t, run(t, binary, "-test.v"), "--- PASS")
		default:
			assert.Contains(t, examples(t), strings.Join(strings.Fields(code), " "))
		}
	}
}

func examples(t *testing.T) (all string) {
	paths, err := filepath.Glob("*/example_test.go")
	require.NoError(t, err)
	for _, path := range append(paths, "examples/guide/example_test.go") {
		all += strings.Join(strings.Fields(string(testkit.Read(t, path))), " ")
	}
	return all
}

// In a console block, "…" stands for lines that are left out.
func TestCommands(t *testing.T) {
	transcripts, binary := blocks(t, "console"), filepath.Join(t.TempDir(), "adaptauth.exe")
	run(t, "go", "build", "-o", binary, "./cmd/adaptauth")
	for _, transcript := range transcripts {
		for _, exchange := range strings.Split(transcript, "$ ")[1:] {
			command, want, _ := strings.Cut(exchange, "\n")
			words := strings.Fields(command)
			if _, args, isOurs := strings.Cut(command, "adaptauth "); isOurs {
				words = append([]string{binary}, strings.Fields(args)...)
			}
			pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(want), "…\n", "(?s:.*)") + "$"
			if strings.Contains(want, "is broken") { // a failed proof is a fault
				out, err := exec.Command(words[0], words[1:]...).CombinedOutput()
				assert.Error(t, err, command)
				assert.Regexp(t, pattern, string(out), command)
				continue
			}
			assert.Regexp(t, pattern, run(t, words[0], words[1:]...), command)
		}
	}
}

func TestPolicies(t *testing.T) {
	for _, text := range blocks(t, "yaml") {
		policy, err := policyfile.Parse("policy.yaml", []byte(text))
		require.NoError(t, err)
		assert.Empty(t, policy.Warnings())
	}
}

func TestLinks(t *testing.T) {
	texts := pages(t)
	for page, text := range texts {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`).FindAllStringSubmatch(text, -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			_, err := os.Stat(target)
			if assert.NoError(t, err, page) && link[2] != "" {
				heading := "(?im)^#+ " + strings.ReplaceAll(link[2], "-", "[ -]") + "$"
				text := strings.NewReplacer("'", "", ",", "", `"`, "").Replace(texts[target]) // as an anchor drops them
				assert.True(t, regexp.MustCompile(heading).MatchString(text), "%s links to %s", page, link[0])
			}
		}
	}
}
