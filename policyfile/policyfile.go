// Package policyfile reads an [adaptauth.Policy] from YAML or JSON, and converts
// SecureAuth's realm settings into such a file.
//
//	workflow: username_password
//	rules:
//	  - name: embargo
//	    when: {country: [KP, IR]}
//	    then: hard_stop
//	  - name: travel
//	    when: {travel: {faster_than: 500 mph}}
//	    then: step_up
//
// A typo never switches a rule off: an unknown or repeated key, a bad value and
// an empty condition are errors. The module's docs/policy.md is the reference,
// and policy.schema.json, in this package's folder, is for editors.
package policyfile

import (
	"cmp"
	"fmt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

var limits = document.Limits{Size: 8 * textfile.MiB, Values: 500_000}

// Load reads a policy file. Its error has a line for each problem, in the form "file:line:
// message". Load does not prove the assertions; [adaptauth.New] and [Lint] do.
func Load(path string) (adaptauth.Policy, error) {
	d, err := decodeFile(path)
	if err != nil {
		return adaptauth.Policy{}, err
	}
	return d.policy, nil
}

// Parse is [Load] for the content of a file. The name is for messages.
func Parse(name string, data []byte) (adaptauth.Policy, error) {
	d, err := decode(name, data)
	if err != nil {
		return adaptauth.Policy{}, err
	}
	return d.policy, nil
}

// A Warning is one of [adaptauth.Policy.Warnings], with its file and line.
type Warning struct {
	File string
	Line int
	adaptauth.Problem
}

// String returns "file:line: warning: message".
func (w Warning) String() string { return fmt.Sprintf("%s:%d: warning: %s", w.File, w.Line, w.Problem) }

// Lint reads a policy file, and returns its warnings or the error that [Load] would.
// An assertion that is not proved is an error too.
func Lint(path string) ([]Warning, error) {
	d, err := decodeFile(path)
	if err != nil {
		return nil, err
	}
	for _, problem := range problems(d.policy) {
		d.Faultf(d.lineOf(problem), "%s", problem)
	}
	if err := d.Err(); err != nil {
		return nil, err
	}
	var warnings []Warning
	for _, problem := range d.policy.Warnings() {
		warnings = append(warnings, Warning{path, d.lineOf(problem), problem})
	}
	return warnings, nil
}

func decodeFile(path string) (*decoder, error) {
	data, err := textfile.ReadFile(path, limits.Size)
	if err != nil {
		return nil, err
	}
	return decode(path, data)
}

func decode(name string, data []byte) (*decoder, error) {
	d := &decoder{Checker: document.Checker{Name: cmp.Or(name, "policy")}}
	root, err := document.Parse(d.Name, data, limits)
	if err != nil {
		return nil, err
	}
	d.decodePolicy(document.Member{Key: "the policy", Line: root.Line, Value: root})
	return d, d.Err()
}
