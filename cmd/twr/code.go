package main

type codeCommand struct{}
