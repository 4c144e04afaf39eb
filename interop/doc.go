// Package interop tests affilmap against other people's software, in a browser
// and under load. It is a module of its own, so that its dependencies stay out
// of users' builds. Run it with "make interop".
package interop
