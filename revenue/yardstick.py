from pricebench.revenue.bounds.best_profit import BestProfit as BestProfit
