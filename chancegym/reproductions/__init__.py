"""The papers' experiments. Each is a module with `reproduce(settings) -> Reproduction`."""

EXPERIMENTS = {
    "rap": "Chen et al.: the gap and probability deviation of OPD against the number of requests",
    "cec": "Yan and Reiffers-Masson: the gap of the CEC policies against noise and size",
    "packets": "Bent and Van Hentenryck: lost packets against the budget of offline solves",
    "revenue": "Lin: decision rules against allocations on airline networks",
    "packing": "Shen, Zhang and Jiang: the time of branch-and-cut, and reliability out of sample",
    "routing": "Bent and Van Hentenryck: customers served and distance against dynamism",
}
