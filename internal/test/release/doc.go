// Package release has only tests: of the packages, and of building from a fresh
// clone. They build the product, so -short leaves them out.
package release
