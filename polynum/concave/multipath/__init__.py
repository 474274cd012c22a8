"""The interior-point method that factors links by links, for many flows on several paths."""
