package redisstore

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

type refusal string

func (r refusal) Error() string { return string(r) }
func (refusal) RedisError()     {}

// The wording is that of Redis 6.2.6, which Debian no longer has.
func TestErrorsFromScriptsOnRedis6(t *testing.T) {
	const failed = "ERR Error running script (call to f_65fa4d23): @user_script:129: @user_script: 129: "
	for _, start := range []refusal{failed, "@user_script: 9: "} {
		full := start + "-OOM command not allowed when used memory > 'maxmemory'."
		assert.True(t, isOutage(full))
		assert.ErrorContains(t, explain(full), "the server is full")
		assert.True(t, isOutage(start+"-NOREPLICAS Not enough good replicas to write."))
		assert.True(t, isDemoted(start+"-READONLY You can't write against a read only replica."))
		assert.False(t, isOutage(start+"The user executing the script can't run this command or subcommand"))
	}
}
