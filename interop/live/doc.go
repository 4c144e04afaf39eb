// Package live runs runproxy, as a process, between other people's IdPs, services,
// web servers and databases. Each test starts what it needs on loopback, and stops it.
package live
