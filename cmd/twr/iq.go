package main

type iqCommand struct{}
