"""The model with site and year effects, fitted by expectation propagation.

    count[i, t] ~ Poisson(effort[i, t] · passing[i, t] · exp(η[i, t]))
    η[i, t] = x[i, t]'β + year[t] + regional[i, t] + site[i] + drift[i, t] + blip[i, t]

`passing` is gamma with mean 1, so a count is negative binomial, and a flock does not raise the expectation
for other years through a normal tail. Given the year and the regional effects the sites are independent,
which makes the fit a batch of small inversions and one of moderate size.
"""
