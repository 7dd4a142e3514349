package main

type hilCommand struct{}
