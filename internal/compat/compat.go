// Package compat has only tests. They show what .ci/api cannot: that code which
// was written against a release compiles and works as it is, and that a package
// brings no surprise into a program's go.mod.
package compat
