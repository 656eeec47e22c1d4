from pricebench.revenue.mechanisms.options import with_files_read as with_files_read
