package policy

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestKindsHasEveryLeaf(t *testing.T) {
	listed := map[string]bool{}
	for _, kind := range Kinds() {
		listed[fmt.Sprintf("%T", kind)] = true
	}
	file, err := parser.ParseFile(token.NewFileSet(), "leaf.go", nil, 0)
	require.NoError(t, err)
	declared := map[string]bool{}
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.TypeSpec); ok {
			if _, isStruct := spec.Type.(*ast.StructType); isStruct {
				declared["*policy."+spec.Name.Name] = true
			}
		}
	}
	assert.Equal(t, declared, listed)
}

var errDown = errors.New("down")

// A fixedWorld gives every leaf one answer, but that the request may turn out to be a stranger's.
type fixedWorld struct{ answer, enabled, ownDevice Truth }

func answerWith(t Truth) (Truth, error) {
	if t == Failed {
		return Yes, errDown
	}
	return t, nil
}

func (w fixedWorld) Answer(_ Leaf, p Premise) (Truth, error) {
	if p.Stranger {
		return Yes, nil
	}
	return answerWith(w.answer)
}

func (w fixedWorld) Enabled(Premise) (Truth, error) { return answerWith(w.enabled) }

func (w fixedWorld) OwnDevice() Truth { return w.ownDevice }

func TestDecide(t *testing.T) {
	solved := Premise{CaptchaPassed: true}
	for name, c := range map[string]struct {
		then, onError, otherwise Action
		world                    fixedWorld
		premise                  Premise
		want                     Action
	}{
		"a true rule decides":                    {HardStop, StepUp, Continue, fixedWorld{Yes, Yes, No}, Premise{}, HardStop},
		"an unknown fact earns nothing":          {StepDown, StepDown, Continue, fixedWorld{Unknown, Yes, No}, Premise{}, Continue},
		"a disabled account earns nothing":       {StepDown, StepDown, PostAuth, fixedWorld{Yes, No, No}, Premise{}, Continue},
		"a failed raising rule sets a floor":     {HardStop, StepUp, Continue, fixedWorld{Failed, Yes, Yes}, Premise{}, StepUp},
		"a failed lowering rule sets its own":    {Continue, Continue, PostAuth, fixedWorld{Failed, Yes, No}, Premise{}, Continue},
		"a solved CAPTCHA passes its rule over":  {Captcha, StepUp, Continue, fixedWorld{Yes, Yes, No}, solved, Continue},
		"a solved CAPTCHA leaves a step up":      {HardStop, Captcha, Continue, fixedWorld{Failed, Yes, Yes}, solved, StepUp},
		"an outage still stops a stranger":       {HardStop, StepUp, Continue, fixedWorld{Failed, Yes, No}, Premise{}, HardStop},
		"an unverified token is not refused":     {HardStop, StepUp, Continue, fixedWorld{Failed, Yes, Unknown}, Premise{}, StepUp},
		"an unverified token may meet a CAPTCHA": {Captcha, StepUp, Continue, fixedWorld{Failed, Yes, Unknown}, Premise{}, Captcha},
		"the user's own device is no stranger's": {Captcha, StepUp, Continue, fixedWorld{Failed, Yes, Yes}, Premise{}, StepUp},
	} {
		p := &Policy{Otherwise: Verdict{Action: c.otherwise}}
		p.Add(&Rule{When: &Formula{Leaf: &Count{}}, Then: Verdict{Action: c.then}, OnError: Verdict{Action: c.onError}})
		got := p.Decide(c.world, time.Time{}, c.premise, nil)
		assert.Equal(t, c.want, got.Action, name)
		assert.Equal(t, c.world.answer == Failed, len(got.Causes) == 1, name)
	}
}
